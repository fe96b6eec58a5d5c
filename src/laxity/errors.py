"""One family of errors, and one warning."""

import warnings


class LaxityError(Exception):
    """Base of every error that Laxity raises on purpose."""


class InputError(LaxityError, ValueError):
    """A file, table or argument cannot be used. The message gives the place, the cause and the remedy."""


class SolverError(LaxityError):
    """The solver failed, or its menu broke a constraint. No menu is returned."""


class LaxityWarning(UserWarning):
    """The result stands, but rests on something that the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, LaxityWarning, stacklevel=3)

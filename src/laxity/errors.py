"""One family of errors, and one warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_record: ContextVar[list[str] | None] = ContextVar("record", default=None)


class LaxityError(Exception):
    """Base of every error that Laxity raises on purpose."""


class InputError(LaxityError, ValueError):
    """A file, table or argument cannot be used. The message gives the place, the cause and the remedy."""


class SolverError(LaxityError):
    """The solver failed, or its menu broke a constraint. No menu is returned."""


class LaxityWarning(UserWarning):
    """The result stands, but rests on something that the user should know."""


def warn(message: str) -> None:
    record = _record.get()
    if record is not None:
        record.append(message)
    warnings.warn(message, LaxityWarning, stacklevel=3)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Also keeps the warnings raised inside, whatever the user's filters, for a report to show."""
    record: list[str] = []
    token = _record.set(record)
    try:
        yield record
    finally:
        _record.reset(token)

"""What the service says when it will not do something. Codes are stable; messages may be reworded."""

from laxity.errors import LaxityError


class Refusal(LaxityError):
    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(message)
        self.status, self.code = status, code


class Unavailable(Refusal):
    """The request may be sent again: it counts once, whether or not this attempt took effect."""

    def __init__(self) -> None:
        super().__init__(503, "database_unavailable", "The database is not answering. Try again shortly.")


def invalid(message: str) -> Refusal:
    return Refusal(422, "invalid", message)


def not_found(what: str) -> Refusal:
    """Also for someone else's records, so that nobody learns which exist."""
    return Refusal(404, "not_found", f"There is no such {what}.")

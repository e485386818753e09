"""Why there is no stream."""

from enum import StrEnum


class Failure(StrEnum):
    UNREACHABLE = "unreachable"
    CERTIFICATE = "certificate"
    NO_REPLY = "no_reply"
    BAD_REPLY = "bad_reply"
    LOGIN_REFUSED = "login_refused"
    UNKNOWN_MOUNT = "unknown_mount"
    UNAVAILABLE = "unavailable"
    CLOSED = "closed"

    @property
    def is_refusal(self) -> bool:
        """Trying again soon will not help, and may get the address banned."""
        return self in (Failure.LOGIN_REFUSED, Failure.UNKNOWN_MOUNT)


class NtripError(Exception):
    """The message is one printable line, and never holds the user or the password."""

    def __init__(self, failure: Failure, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.failure = failure
        self.retry_after_s = retry_after_s  # as the caster asks

"""The error for a message that cannot be used, and a helper for wording its reason."""

from enum import StrEnum


class MessageFault(StrEnum):
    """The kind of problem that a message has. It is a closed set, so it can label a metric."""

    UNREADABLE = "unreadable"
    WRONG_TYPE = "wrong_type"
    NO_VALUES = "no_values"
    TOO_SHORT = "too_short"
    TOO_LARGE = "too_large"
    TOO_DEEP = "too_deep"
    GAPS = "gaps"
    CHANNELS = "channels"


class InvalidMessage(ValueError):
    """A message that cannot be used. The error's text says what the sender should change."""

    def __init__(self, fault: MessageFault, reason: str) -> None:
        super().__init__(reason)
        self.fault = fault


def short_repr(value: object) -> str:
    """Describe any value from a message briefly, in a form that is safe to put in a reason."""
    match value:
        case None:
            return "null"
        case bool():
            return str(value).lower()
        case str():
            return repr(value if len(value) <= 60 else value[:60] + "...")
        case int() if abs(value) >= 10**30:
            return "a huge number"
        case int() | float():
            return repr(value)
        case list():
            return "an array"
        case dict():
            return "an object"
        case _:
            return f"a {type(value).__name__} value"

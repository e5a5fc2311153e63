"""A request's parameters, checked."""

from starlette.exceptions import HTTPException
from starlette.requests import Request

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.web.timeline import SPANS


class Params:
    """A wrong value raises HTTPException."""

    def __init__(self, request: Request) -> None:
        self._given, self._path = request.query_params, request.path_params

    def text(self, name: str) -> str | None:
        return self._path.get(name, self._given.get(name))

    def texts(self, name: str) -> list[str]:
        return self._given.getlist(name)

    def flag(self, name: str) -> bool:
        if (text := self.text(name)) not in (None, "true", "false"):
            raise HTTPException(400, f"'{name}' must be true or false")
        return text == "true"

    def number(self, name: str, minimum: int = 0, maximum: int = 2**31 - 1) -> int | None:
        if (text := self.text(name)) is None:
            return None
        if not (_is_count(text) and minimum <= int(text) <= maximum):
            raise HTTPException(400, f"'{name}' must be a whole number from {minimum} to {maximum}")
        return int(text)

    def span(self) -> int:
        if (span := self.number("span")) not in (None, *SPANS):
            raise HTTPException(400, f"'span' must be one of {', '.join(map(str, SPANS))}")
        return span or SPANS[0]

    def source(self, name: str) -> RecordPosition | None:
        if (text := self.text(name)) is None:
            return None
        if (source := RecordPosition.parse(text)) is None:
            raise HTTPException(400, f"'{name}' must be PARTITION:OFFSET")
        return source


def _is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19

"""What the routes need of a worker."""

from typing import Protocol

from seshapelets_stream.messages.status import Status


class Backend(Protocol):
    def status(self) -> Status: ...

    def why_unhealthy(self) -> str | None: ...

    def why_unready(self) -> str | None: ...

    def metrics_text(self) -> bytes: ...

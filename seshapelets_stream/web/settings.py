"""What an operator may choose about the routes."""

from dataclasses import dataclass

from seshapelets_stream.setting import host_and_port, setting


@dataclass(frozen=True)
class HttpSettings:
    http: str = setting("127.0.0.1:9464", "The console, metrics and probes.", "HOST:PORT")

    def __post_init__(self) -> None:
        host_and_port(self.http, "http")

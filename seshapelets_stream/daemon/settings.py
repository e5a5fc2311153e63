"""The settings of one worker process."""

from dataclasses import dataclass
from typing import Literal

from seshapelets_stream.config import check_bounds, setting

ClientName = Literal["kafka-python", "confluent"]


@dataclass(frozen=True)
class WorkerSettings:
    """A worker's delivery guarantee, Kafka client, timeouts, batch size and logging.

    Creating one raises UserError for a value that is out of bounds.
    """

    exactly_once: bool = setting(
        False, "Put assignments, dead letters and offsets in one Kafka transaction."
    )
    client: ClientName = setting(
        "kafka-python", "What reads windows and writes assignments; confluent is the fast extra."
    )
    session_timeout: float = setting(
        15.0, "Silence after which a worker counts as dead.", "SECONDS", minimum=1, maximum=3600
    )
    refresh_timeout: float = setting(
        180.0, "A refresh that takes longer is killed.", "SECONDS", minimum=0.01
    )
    stall_timeout: float = setting(
        60.0, "/healthz fails when a loop has been stuck for this long.", "SECONDS", minimum=1
    )
    drain_timeout: float = setting(
        20.0, "How long a stopping worker waits for Kafka to confirm.", "SECONDS", minimum=0
    )
    batch_size: int | None = setting(
        None,
        "The most records in a batch: by default 2000, or up to 10000 with --window-size.",
        "N",
        minimum=1,
        maximum=100_000,
    )
    log_format: Literal["text", "json"] = setting("text", "For people, or for a log collector.")
    log_level: Literal["debug", "info", "warning", "error"] = setting("info", "The least logged.")

    def __post_init__(self) -> None:
        check_bounds(self)

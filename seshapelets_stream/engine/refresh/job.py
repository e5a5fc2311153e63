"""What a refresh is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.state.entries import Doubt, Labelled, Sampled
from seshapelets_stream.state.serving_model import Serving


@dataclass(frozen=True, eq=False)
class Job:
    options: FitOptions
    labels: tuple[Labelled, ...]
    sample: tuple[Sampled, ...]
    ancestors: tuple[Serving, ...]  # the kept models, newest first
    named: Mapping[str, int]  # the cluster id of each label that has one


@dataclass(frozen=True, eq=False)
class Candidate:
    model: bytes
    channels: Channels
    classes: tuple[str, ...]
    inherited: tuple[int | None, ...]  # for each group, the cluster that it continues
    sizes: tuple[int, ...]
    objection: str | None = None  # from the gate
    doubts: tuple[Doubt, ...] = ()
    stage_seconds: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Failure:
    reason: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        return cls(f"{type(error).__name__}: {error}"[:500])


Outcome = Candidate | Failure

"""The input and the outcome of a refresh. The daemon pickles both to and from a child process."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.state.entries import LabelDoubt, LabelledWindow, SampledWindow
from seshapelets_stream.state.serving_model import ServingModel


@dataclass(frozen=True, eq=False)
class RefreshJob:
    """The input of a refresh: a snapshot of the labels, the sample and the kept models."""

    options: FitOptions
    labels: tuple[LabelledWindow, ...]
    sample: tuple[SampledWindow, ...]
    previous_models: tuple[ServingModel, ...]  # the kept models, newest first
    named: Mapping[str, int]  # the cluster id of each class that has one


@dataclass(frozen=True, eq=False)
class CandidateModel:
    """The model that a refresh fitted, before the trainer accepts or rejects it."""

    model: bytes  # serialised by `dump_model`
    channels: Channels
    classes: tuple[str, ...]  # the names of its first groups
    matched_ids: tuple[int | None, ...]  # for each group, the cluster it continues; None if new
    sizes: tuple[int, ...]  # the number of windows in each group
    rejection_reason: str | None = None  # from the gate; None if it passed
    doubts: tuple[LabelDoubt, ...] = ()
    stage_seconds: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class RefreshFailure:
    """The outcome of a refresh that produced no model."""

    reason: str

    @classmethod
    def of(cls, error: Exception) -> "RefreshFailure":
        """Describe an exception, briefly enough to store in an event."""
        return cls(f"{type(error).__name__}: {error}"[:500])


RefreshOutcome = CandidateModel | RefreshFailure

"""What a refresh is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.state.entries import LabelDoubt, LabelledWindow, SampledWindow
from seshapelets_stream.state.serving_model import ServingModel


@dataclass(frozen=True, eq=False)
class RefreshJob:
    options: FitOptions
    labels: tuple[LabelledWindow, ...]
    sample: tuple[SampledWindow, ...]
    previous_models: tuple[ServingModel, ...]  # the kept models, newest first
    named: Mapping[str, int]  # the cluster id of each label that has one


@dataclass(frozen=True, eq=False)
class CandidateModel:
    model: bytes
    channels: Channels
    classes: tuple[str, ...]
    matched_ids: tuple[int | None, ...]  # for each group, the cluster that it continues
    sizes: tuple[int, ...]
    rejection_reason: str | None = None  # from the gate
    doubts: tuple[LabelDoubt, ...] = ()
    stage_seconds: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class RefreshFailure:
    reason: str

    @classmethod
    def of(cls, error: Exception) -> "RefreshFailure":
        return cls(f"{type(error).__name__}: {error}"[:500])


RefreshOutcome = CandidateModel | RefreshFailure

"""The options of a fit, and the bounds on a window's length.

Settings import this module too, so it must stay quick to import.
"""

from dataclasses import dataclass
from typing import Literal, get_args

Method = Literal["default", "paper"]
Scaling = Literal["auto", "raw", "normalised"]
# How a window of another length is matched: stretched to the model's, or at its own sampling rate.
Lengths = Literal["resample", "keep"]

MIN_POINTS = 4  # points in a window; the default method's shortest candidate spans this many
MAX_POINTS = 2**24  # points in a window; float32 counts positions exactly up to here


@dataclass(frozen=True)
class IdleLimits:
    """The operator's definition of a machine that is off. A window must be within both limits."""

    channel: int | str | None = None  # None is every channel; a fit takes an index, not a name
    level: float | None = None  # the largest magnitude of the window's mean
    deviation: float | None = None  # its largest standard deviation

    @classmethod
    def of(
        cls, channel: int | str | None, level: float | None, deviation: float | None
    ) -> "IdleLimits | None":
        """Return the limits, or None if none is given. Raises ValueError for invalid ones."""
        for name, limit in (("idle_level", level), ("idle_deviation", deviation)):
            if limit is not None and not limit >= 0:
                raise ValueError(f"{name} must be at least 0, not {limit}")
        if level is not None or deviation is not None:
            return cls(channel, level, deviation)
        if channel is not None:
            raise ValueError("idle_channel needs idle_level or idle_deviation")
        return None


@dataclass(frozen=True)
class FitOptions:
    """What a caller may choose about a fit. Raises ValueError for an invalid choice."""

    method: Method = "default"
    scaling: Scaling = "auto"  # the paper's method always normalises
    n_clusters: int | None = None  # None: the classes, and any unnamed groups that are found
    seed: int = 0
    # Whether the labelled windows count as a random sample. Only then is a region with too few
    # labels evidence of an unnamed group.
    random_labels: bool = True
    idle: IdleLimits | None = None  # None: the default method detects idle windows itself
    lengths: Lengths = "resample"

    def __post_init__(self) -> None:
        for name, choice in (("method", Method), ("scaling", Scaling), ("lengths", Lengths)):
            if getattr(self, name) not in (allowed := get_args(choice)):
                raise ValueError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}")
        if self.n_clusters is not None and self.n_clusters < 1:
            raise ValueError(f"n_clusters must be at least 1, not {self.n_clusters}")

    @property
    def fingerprint(self) -> str:
        """The options as text, which is stored with each model.

        A worker whose fingerprint differs fits a new model, so the text is a stored format. Add a
        new option to it only where that differs from its default, or every deployment refits when
        it upgrades.
        """
        idle = "" if self.idle is None else f", idle={self.idle!r}"
        lengths = "" if self.lengths == "resample" else f", lengths={self.lengths!r}"
        return (
            f"FitOptions(method={self.method!r}, scaling={self.scaling!r}, "
            f"n_clusters={self.n_clusters!r}, seed={self.seed!r}, "
            f"random_labels={self.random_labels!r}{idle}{lengths})"
        )

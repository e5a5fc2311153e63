"""What a caller may choose about a fit. Light to import: settings use it too."""

from dataclasses import dataclass
from typing import Literal, get_args

Method = Literal["default", "paper"]
Scaling = Literal["auto", "raw", "normalised"]

MIN_POINTS = 4
MAX_POINTS = 2**24  # float32 counts positions exactly up to here


@dataclass(frozen=True)
class FitOptions:
    method: Method = "default"
    scaling: Scaling = "auto"  # the paper's method always normalises
    n_clusters: int | None = None  # None: the classes, and whatever else the data shows
    seed: int = 0
    random_labels: bool = True  # whether a region's lack of labels says anything

    def __post_init__(self) -> None:
        for name, allowed in (("method", get_args(Method)), ("scaling", get_args(Scaling))):
            if getattr(self, name) not in allowed:
                raise ValueError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}")
        if self.n_clusters is not None and self.n_clusters < 1:
            raise ValueError(f"n_clusters must be at least 1, not {self.n_clusters}")

    @property
    def fingerprint(self) -> str:
        """Stored with each model: a worker whose fingerprint differs fits a new one.

        The text is a stored format. Add a new option to it only where that differs from its
        default, or every deployment refits when it upgrades.
        """
        return (
            f"FitOptions(method={self.method!r}, scaling={self.scaling!r}, "
            f"n_clusters={self.n_clusters!r}, seed={self.seed!r}, "
            f"random_labels={self.random_labels!r})"
        )

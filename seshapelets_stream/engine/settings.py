"""The operator's settings for sampling, labels and refreshes."""

from dataclasses import dataclass

from seshapelets_stream.config import check_bounds, setting
from seshapelets_stream.method.options import FitOptions, Method, Scaling


@dataclass(frozen=True)
class EngineSettings:
    """The engine's settings. Each field's name becomes a flag, a variable and a TOML key."""

    method: Method = setting("default", "How shapelets and clusters are found.")
    scaling: Scaling = setting(
        "auto", "Whether a window's level and amplitude count; auto lets the labels decide."
    )
    n_clusters: int | None = setting(
        None,
        "The number of clusters, if it is known; never fewer than the classes.",
        "N",
        minimum=1,
    )
    seed: int = setting(0, "Seeds the fit.", "N", minimum=0, maximum=2**30)
    refresh_interval: float = setting(
        300.0, "Refresh at least this often while windows arrive.", "SECONDS", minimum=0.1
    )
    sample_size: int = setting(
        2000, "Unlabelled windows kept for a refresh.", "N", minimum=50, maximum=10_000
    )
    label_buffer: int = setting(1000, "Labels kept.", "N", minimum=2, maximum=10_000)
    label_wait: float = setting(
        300.0, "How long a label waits for its window.", "SECONDS", minimum=0.1
    )
    recent_windows: int = setting(
        20_000, "A worker's last windows, which a label can name by id alone.", "N", minimum=1
    )
    kept_models: int = setting(10, "Models kept for rollback.", "N", minimum=1, maximum=100)

    def __post_init__(self) -> None:
        check_bounds(self)

    @property
    def fit(self) -> FitOptions:
        """The settings that a single fit takes."""
        return FitOptions(self.method, self.scaling, self.n_clusters, self.seed)

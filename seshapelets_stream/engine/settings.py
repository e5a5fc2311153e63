"""The operator's settings for sampling, labels and refreshes."""

from dataclasses import dataclass

from seshapelets_stream.config import check_bounds, setting
from seshapelets_stream.errors import UserError
from seshapelets_stream.method.options import FitOptions, IdleLimits, Lengths, Method, Scaling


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
    idle_level: float | None = setting(
        None, "A machine is off while its mean is within this of 0.", "X", minimum=0
    )
    idle_deviation: float | None = setting(
        None, "A machine is off while its standard deviation is at most this.", "X", minimum=0
    )
    idle_channel: str | None = setting(
        None, "The channel that those two limits apply to, instead of all.", "NAME"
    )
    lengths: Lengths = setting(
        "resample", "For windows of another length; keep suits those at the same sampling rate."
    )

    def __post_init__(self) -> None:
        check_bounds(self)
        if self.idle_channel is not None and self.idle_level is self.idle_deviation is None:
            raise UserError("--idle-channel needs --idle-level or --idle-deviation")

    @property
    def fit(self) -> FitOptions:
        """The settings that a single fit takes."""
        idle = IdleLimits.of(self.idle_channel, self.idle_level, self.idle_deviation)
        return FitOptions(
            self.method, self.scaling, self.n_clusters, self.seed, idle=idle, lengths=self.lengths
        )

"""A model's shapelets, each drawn on the window that matches it best."""

from collections.abc import Sequence

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.overlay import overlay

try:
    from matplotlib import pyplot
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("plotting needs matplotlib: install seshapelets-stream[plot]") from error

COLUMNS = 3
PANEL_INCHES = (4.0, 2.4)


def plot_shapelets(model: Model, windows: Floats, names: Sequence[str], n: int) -> Figure:
    """A panel for each of the first `n` shapelets. `names` are those of the first groups."""
    if n < 1:
        raise ValueError(f"n must be at least 1, not {n}")
    n, found = min(n, model.n_shapelets), model.assess(windows)
    n_rows, n_columns = -(-n // COLUMNS), min(n, COLUMNS)
    inches = (PANEL_INCHES[0] * n_columns, PANEL_INCHES[1] * n_rows)
    figure = pyplot.figure(figsize=inches, layout="constrained")
    for index, row in enumerate(np.argmin(found.distances[:, :n], axis=0)):
        shapelet, drawn = model.describe_shapelet(index), overlay(model, index, windows[row])
        group = found.group[row]
        name = names[group] if group < len(names) else f"cluster {group}"
        channel = f", channel {shapelet.channel}" if model.n_channels > 1 else ""
        panel = figure.add_subplot(n_rows, n_columns, index + 1)
        panel.plot(*drawn.window, color="0.55", linewidth=1)
        panel.plot(*drawn.shapelet, color="C3", linewidth=2, marker=".")
        title = f"{index}: {shapelet.kind}{channel}, on window {row} ({name})"
        panel.set_title(title, fontsize="medium", parse_math=False)
        panel.set_xlabel("cycles a point" if shapelet.kind == "spectrum" else "point")
    return figure

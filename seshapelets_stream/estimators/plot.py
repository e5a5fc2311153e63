"""Draws a model's shapelets with matplotlib, each on the window that matches it best.

Importing it raises ImportError without the `plot` extra, so import it only when it is needed.
"""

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

COLUMNS = 3  # panels in a row, so that the default six fill two rows
PANEL_INCHES = (4.0, 2.4)  # width and height: wide enough for a panel's title


def plot_shapelets(model: Model, windows: Floats, names: Sequence[str], n: int) -> Figure:
    """Draw a panel for each of the first `n` shapelets. Raises ValueError if `n` is below 1.

    `names` are the names of the classes, which are the model's first groups.
    """
    if n < 1:
        raise ValueError(f"n must be at least 1, not {n}")
    n, assessment = min(n, model.n_shapelets), model.assess(windows)
    n_rows, n_columns = -(-n // COLUMNS), min(n, COLUMNS)
    inches = (PANEL_INCHES[0] * n_columns, PANEL_INCHES[1] * n_rows)
    figure = pyplot.figure(figsize=inches, layout="constrained")
    for index, row in enumerate(np.argmin(assessment.distances[:, :n], axis=0)):
        description, curves = model.describe_shapelet(index), overlay(model, index, windows[row])
        group = assessment.group[row]
        name = names[group] if group < len(names) else f"cluster {group}"
        channel = f", channel {description.channel}" if model.n_channels > 1 else ""
        panel = figure.add_subplot(n_rows, n_columns, index + 1)
        panel.plot(*curves.window, color="0.55", linewidth=1)
        panel.plot(*curves.shapelet, color="C3", linewidth=2, marker=".")
        title = f"{index}: {description.kind}{channel}, on window {row} ({name})"
        panel.set_title(title, fontsize="medium", parse_math=False)
        panel.set_xlabel("cycles a point" if description.kind == "spectrum" else "point")
    return figure

import matplotlib
import numpy as np
from matplotlib import pyplot

from seshapelets_stream import SEShapelets
from tests.real_data import keep_labels, load

matplotlib.use("agg")


def test_each_panel_holds_a_shapelet_and_the_window_nearest_to_it(tmp_path):
    X, classes = load("gunpoint")
    y = np.where(keep_labels(classes, 5) < 0, None, np.array(["$\\gun$", "point"])[classes])
    model = SEShapelets().fit(X, y)
    figure = model.plot(X, n=5)
    figure.savefig(tmp_path / "shapelets.png")
    pyplot.close(figure)
    assert [len(panel.lines) for panel in figure.axes] == [2] * 5
    nearest = X[model.transform(X)[:, 0].argmin()]
    assert figure.axes[0].lines[0].get_ydata().tolist() == nearest.tolist()

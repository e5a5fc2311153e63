import numpy as np
import pytest
from sklearn.metrics import rand_score

from seshapelets_stream import SEShapelets
from tests.real_data import keep_labels, load


def test_the_papers_method_separates_real_classes():
    X, classes = load("coffee")
    model = SEShapelets(method="paper").fit(X, keep_labels(classes, 5))
    assert rand_score(classes, model.labels_) > 0.85
    assert (model.predict(X) == classes).mean() > 0.9
    assert model.transform(X).shape == (len(X), model.model_.n_shapelets)


def test_fit_predict_uses_the_labels():
    X, classes = load("coffee")
    y = keep_labels(classes, 5)
    model = SEShapelets(method="paper")
    assert model.fit_predict(X, y).tolist() == model.fit(X, y).labels_.tolist()
    assert model.classes_.tolist() == [0, 1]


@pytest.mark.parametrize("y", [None, [0] + [-1] * 11, [0, 1] + [-1] * 10])
def test_flat_windows_give_finite_results(y):
    X = np.ones((12, 20))
    assert np.isfinite(SEShapelets(method="paper").fit(X, y).transform(X)).all()


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="method must be one of"):
        SEShapelets(method="best").fit(np.ones((3, 8)))

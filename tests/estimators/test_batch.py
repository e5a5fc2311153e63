import pickle

import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from seshapelets_stream import SEShapelets
from seshapelets_stream.method.normalise import resample
from tests.real_data import keep_labels, load

EXCEPTIONS = dict.fromkeys(
    ["check_n_features_in_after_fitting", "check_transformer_general"],
    "a window of another length is resampled, not refused",
)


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


@pytest.mark.filterwarnings("ignore:n_clusters is")
@parametrize_with_checks([SEShapelets()], expected_failed_checks=lambda _: EXCEPTIONS)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def named():
    X, classes = load("coffee")
    names = np.array(["arabica", "robusta"])[classes]
    y = np.where(keep_labels(classes, 4) < 0, None, names)
    return X, names, SEShapelets().fit(X, y)


def test_labels_may_be_text(named):
    X, names, model = named
    assert (model.classes_[model.predict(X)] == names).mean() > 0.9


@pytest.mark.parametrize(
    "y", [["b", -1, "a"], np.array(["b", -1, "a"]), [7, None, 3], [7.0, np.nan, 3.0]]
)
def test_each_way_of_saying_unlabelled(y):
    model = SEShapelets().fit([[0, 1, 0, 1], [0, 1, 0, 1.1], [0, 1, 2, 3]], y)
    assert model.classes_.tolist() == [y[2], y[0]]
    assert model.labels_.tolist() == [1, 1, 0]


def test_every_class_gets_a_cluster_even_if_fewer_are_asked_for():
    with pytest.warns(UserWarning, match="each of 3 classes"):
        model = SEShapelets(n_clusters=2).fit(np.eye(3, 8), [0, 1, 2])
    assert model.labels_.tolist() == [0, 1, 2]


@pytest.mark.parametrize("X", [np.ones((2, 2, 8)), np.ones(8), np.full((1, 8), 1e200)])
def test_windows_that_the_model_cannot_take_are_refused(named, X):
    with pytest.raises(ValueError, match=r"^X "):
        named[2].predict(X)


def test_works_in_a_pipeline():
    X, classes = load("coffee")
    clusterer = make_pipeline(FunctionTransformer(np.diff), SEShapelets())
    assert (clusterer.fit(X, keep_labels(classes, 4)).predict(X) == classes).mean() > 0.9
    classifier = make_pipeline(SEShapelets(), RidgeClassifier()).fit(X[::2], classes[::2])
    assert classifier.score(X[1::2], classes[1::2]) > 0.9


def test_novelty_and_suggestions(named):
    X, _, model = named
    assert model.novelty(X).max() < 1 < model.novelty(X[:, ::-1]).min()
    assert len(set(model.suggest(X, 5))) == 5


def test_windows_of_another_length_are_resampled(named):
    X, _, model = named
    longer = resample(X, 2 * X.shape[1] - 1)
    assert model.predict(longer).tolist() == model.predict(X).tolist()


def test_a_saved_estimator_predicts_the_same(named, tmp_path):
    X, _, model = named
    model.save(tmp_path / "model")
    loaded = SEShapelets.load(tmp_path / "model")
    assert loaded.classes_.tolist() == ["arabica", "robusta"]
    np.testing.assert_equal(vars(loaded.assess(X)), vars(model.assess(X)))


def test_a_pickle_is_not_loaded(named, tmp_path):
    (tmp_path / "model").write_bytes(pickle.dumps(named[2]))
    with pytest.raises(ValueError, match="not a model"):
        SEShapelets.load(tmp_path / "model")

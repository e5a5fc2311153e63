"""SEShapelets: the method as a scikit-learn estimator."""

import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from seshapelets_stream.method.arrays import MAX_VALUE, UNLABELLED, Floats, Ints
from seshapelets_stream.method.fitting import fit_model
from seshapelets_stream.method.model.model import Assessment
from seshapelets_stream.method.model.serialisation import dump_model_file, load_model_file
from seshapelets_stream.method.model.suggestion import suggest
from seshapelets_stream.method.normalise import resample
from seshapelets_stream.method.options import MIN_POINTS, FitOptions, Method, Scaling

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SEShapelets(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Semi-supervised clustering of time series windows by their distances to shapelets.

    After `fit`, `labels_` holds each window's cluster. Cluster `i < len(classes_)` stands for
    the label `classes_[i]`, and any later cluster is unnamed. `n_clusters=None` finds their number
    from the data. `scaling` says whether level and amplitude count; "auto" asks the labels.

    >>> waves = np.sin(np.arange(40) * np.repeat([0.3, 0.9], 10)[:, None] + np.arange(20)[:, None])
    >>> model = SEShapelets().fit(waves, ["slow"] + [-1] * 18 + ["fast"])
    >>> model.classes_[model.predict(waves[[3, 15]])].tolist()
    ['slow', 'fast']
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        method: Method = "default",
        random_state: Any = 0,
        scaling: Scaling = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.random_state = random_state
        self.scaling = scaling

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """`X` is (n_windows, [n_channels,] n_points); `y` is -1, None or NaN where unlabelled."""
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        options = FitOptions(self.method, self.scaling, self.n_clusters, seed)
        windows = _as_windows(validate_data(self, X, dtype=np.float64, allow_nd=True))
        classes, labels = _as_labels(y, len(windows))
        if self.n_clusters is not None and self.n_clusters < len(classes):
            message = (
                f"n_clusters is {self.n_clusters}, but each of {len(classes)} classes gets one"
            )
            warnings.warn(message, stacklevel=2)
            options = replace(options, n_clusters=len(classes))
        fit = fit_model(resample(windows, max(windows.shape[2], MIN_POINTS)), labels, options)
        self.classes_, self.model_, self.labels_ = classes, fit.model, fit.groups
        self.label_doubt_ = fit.doubt
        return self

    def fit_predict(self, X: ArrayLike, y: ArrayLike | None = None) -> Ints:
        """Fit, and return `labels_`. Unlike other clusterers, this one uses `y`."""
        return self.fit(X, y).labels_

    def predict(self, X: ArrayLike) -> Ints:
        """The cluster of each window's nearest centroid."""
        return self.assess(X).group

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probability of each cluster: (n_windows, n_clusters)."""
        return self.assess(X).scores

    def transform(self, X: ArrayLike) -> Floats:
        """Each window's distance to each shapelet."""
        return self.assess(X).distances

    def novelty(self, X: ArrayLike) -> Floats:
        """How strange each window is. Above 1 is novel."""
        return self.assess(X).novelty

    def assess(self, X: ArrayLike) -> Assessment:
        """All of the above in one pass, and each window's match."""
        windows = self._fitted_windows(X)
        return self.model_.assess(windows)

    def suggest(self, X: ArrayLike, n: int = 10) -> Ints:
        """The `n` rows of `X` most worth labelling next, best first."""
        windows = self._fitted_windows(X)
        return suggest(self.model_, windows, n)

    def plot(self, X: ArrayLike, n: int = 6) -> "Figure":
        """The first `n` shapelets, each on its best match in `X`. Needs the `plot` extra."""
        from seshapelets_stream.estimators.plot import plot_shapelets

        windows = self._fitted_windows(X)
        return plot_shapelets(self.model_, windows, [str(name) for name in self.classes_], n)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model and its class names, without pickle."""
        check_is_fitted(self)
        Path(path).write_bytes(dump_model_file(self.model_, self.classes_.tolist()))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """An estimator that predicts as the saved one did, with default parameters for a refit.

        Raises ModelFormatError, a ValueError, if the file is not a model.
        """
        loaded = cls()
        loaded.model_, classes = load_model_file(Path(path).read_bytes())
        loaded.classes_ = np.array(classes)
        return loaded

    @property
    def _n_features_out(self) -> int:
        return self.model_.n_shapelets

    def _fitted_windows(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        # With `ensure_2d` off, any length passes: it is resampled to the model's.
        checks = {"dtype": np.float64, "allow_nd": True, "ensure_2d": False}
        windows = _as_windows(validate_data(self, X, reset=False, **checks))
        if windows.shape[1] != self.model_.n_channels:
            raise ValueError(
                f"X has {windows.shape[1]} channel(s), but the model has {self.model_.n_channels}"
            )
        return resample(windows, self.model_.n_points)


def _as_windows(array: Floats) -> Floats:
    if array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            f"X must be (n_windows, [n_channels,] n_points), not {array.shape}. Reshape your data."
        )
    if not np.vdot(array, array) < MAX_VALUE**2:
        raise ValueError(f"X must stay well within ±{MAX_VALUE:g}")
    return array if array.ndim == 3 else array[:, None, :]


def _as_labels(y: ArrayLike | None, n_windows: int) -> tuple[NDArray[Any], Ints]:
    """The sorted classes, and each window's place among them or -1."""
    given = np.full(n_windows, UNLABELLED) if y is None else np.asarray(y, dtype=object)
    if given.shape != (n_windows,):
        raise ValueError(f"y has shape {given.shape}, but X has {n_windows} windows")
    # An array of strings has turned -1 and NaN into text, and NaN is what differs from itself.
    known = np.array(
        [label not in (None, -1, "-1", "nan", "") and label == label for label in given], bool
    )
    labels = np.full(n_windows, UNLABELLED)
    classes, labels[known] = np.unique(np.array(given[known].tolist()), return_inverse=True)
    return classes, labels

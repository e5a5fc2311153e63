"""SEShapelets: the method as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_array, check_is_fitted

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.fitting import fit_model
from seshapelets_stream.method.model import Assessment
from seshapelets_stream.method.normalise import resample
from seshapelets_stream.method.options import FitOptions, Method


class SEShapelets(ClusterMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Semi-supervised clustering of time series windows by their distances to shapelets.

    After `fit`, `labels_` holds each window's cluster. Cluster `i < len(classes_)` stands for
    the label `classes_[i]`, and any later cluster is unnamed.
    """

    def __init__(
        self, n_clusters: int | None = None, method: Method = "default", random_state: Any = 0
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """`X` is (n_windows, [n_channels,] n_points), and `y` is -1 where unlabelled."""
        windows = _as_windows(X)
        given = np.full(len(windows), UNLABELLED) if y is None else np.asarray(y)
        if given.shape != (len(windows),):
            raise ValueError(f"y has shape {given.shape}, but X has {len(windows)} windows")
        labels, known = np.full(len(windows), UNLABELLED), given != UNLABELLED
        self.classes_, labels[known] = np.unique(given[known], return_inverse=True)
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        options = FitOptions(method=self.method, n_clusters=self.n_clusters, seed=seed)
        fit = fit_model(windows, labels, options)
        self.model_, self.labels_ = fit.model, fit.groups
        return self

    def fit_predict(self, X: ArrayLike, y: ArrayLike | None = None) -> Ints:
        """Fit, and return `labels_`. Unlike other clusterers, this one uses `y`."""
        return self.fit(X, y).labels_

    def predict(self, X: ArrayLike) -> Ints:
        """The cluster of each window's nearest centroid."""
        return self._assess(X).group

    def transform(self, X: ArrayLike) -> Floats:
        """Each window's distance to each shapelet."""
        return self._assess(X).distances

    def _assess(self, X: ArrayLike) -> Assessment:
        check_is_fitted(self)
        windows = _as_windows(X)
        if windows.shape[1] != self.model_.n_channels:
            raise ValueError(
                f"X has {windows.shape[1]} channel(s), but the model has {self.model_.n_channels}"
            )
        return self.model_.assess(resample(windows, self.model_.n_points))


def _as_windows(X: ArrayLike) -> Floats:
    array: Floats = check_array(X, dtype=np.float64, allow_nd=True)
    if array.ndim > 3:
        raise ValueError(f"X must be (n_windows, [n_channels,] n_points), not {array.shape}")
    return array if array.ndim == 3 else array[:, None, :]

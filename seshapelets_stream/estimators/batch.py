"""SEShapelets: the method as a scikit-learn estimator.

Pickles name this module's path, so it must not move.
"""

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
from seshapelets_stream.method.clustering.fleet import Fleet
from seshapelets_stream.method.fitting import fit_model
from seshapelets_stream.method.model.lengths import (
    assess_any_length,
    distorted,
    own_matches,
    resampling_advice,
    to_length,
)
from seshapelets_stream.method.model.model import Assessment
from seshapelets_stream.method.model.serialisation import dump_model_file, load_model_file
from seshapelets_stream.method.model.suggestion import suggest
from seshapelets_stream.method.options import (
    MIN_POINTS,
    FitOptions,
    IdleLimits,
    Lengths,
    Method,
    Scaling,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SEShapelets(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Semi-supervised clustering of time series windows by their distances to shapelets.

    A fit selects short patterns (shapelets) that tell the windows apart, and spreads the few labels
    to the other windows. A window then goes to the cluster of the nearest centroid. Cluster
    `i < len(classes_)` stands for the label `classes_[i]`, and any later cluster is unnamed.

    After the fit, every method takes windows of any length: see `lengths`. A window's cluster and
    scores do not depend on the rest of its batch. The first use in an installation is slow,
    while numba compiles the kernels.

    Parameters
    ----------
    n_clusters : int or None, default=None
        The number of clusters. None gives one for each class, and any more that the data shows
        ("paper" adds none to two or more classes). A number below that of the classes is raised to
        it, with a warning.
    method : {"default", "paper"}, default="default"
        How shapelets and clusters are found. "paper" is SE-Shapelets as published.
    random_state : int, RandomState or None, default=0
        Seeds the fit. The same integer and data give the same model.
    scaling : {"auto", "raw", "normalised"}, default="auto"
        Whether a window's level and amplitude count. They do with "raw", "normalised" removes them,
        and "auto" lets the labels decide. The paper's method always normalises.
    idle_level, idle_deviation : float or None, default=None
        A machine is off while a window's mean is within `idle_level` of 0, and its standard
        deviation is at most `idle_deviation`. With neither, idle windows are detected.
    idle_channel : int or None, default=None
        The index of the channel that those limits apply to. None is all of them.
    lengths : {"resample", "keep"}, default="resample"
        How a window of another length is matched. "resample" stretches it, which shifts its
        frequencies, and warns. "keep" is for windows at the same sampling rate: a longer one is cut
        into segments, and a shorter one is repeated.

    Attributes
    ----------
    labels_ : ndarray of shape (n_windows,)
        The cluster of each window given to `fit`.
    classes_ : ndarray of shape (n_classes,)
        The distinct labels, sorted.
    label_doubt_ : ndarray of shape (n_windows,)
        How strongly the other labels contradict each window's label, from 0 to 1. Above a half they
        prefer another class. It is 0 for a window with no label.
    model_ : Model
        The immutable fitted model. `model_.describe_shapelet(i)` describes shapelet `i`.

    Examples
    --------
    >>> waves = np.sin(np.arange(40) * np.repeat([0.3, 0.9], 10)[:, None] + np.arange(20)[:, None])
    >>> model = SEShapelets().fit(waves, ["slow"] + [-1] * 18 + ["fast"])
    >>> model.classes_[model.predict(waves[[3, 15]])].tolist()
    ['slow', 'fast']
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 15b80f5 had none of these parameters.
        idle = dict.fromkeys(("idle_level", "idle_deviation", "idle_channel"))
        super().__setstate__({**idle, "lengths": "resample", **state})

    def __init__(
        self,
        n_clusters: int | None = None,
        method: Method = "default",
        random_state: Any = 0,
        scaling: Scaling = "auto",
        idle_level: float | None = None,
        idle_deviation: float | None = None,
        idle_channel: int | None = None,
        lengths: Lengths = "resample",
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.random_state = random_state
        self.scaling = scaling
        self.idle_level = idle_level
        self.idle_deviation = idle_deviation
        self.idle_channel = idle_channel
        self.lengths = lengths

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sensors: ArrayLike | None = None
    ) -> Self:
        """Learn shapelets and clusters from windows, of which any number may be labelled.

        It learns from at most 3,000 windows, up to 2,000 labelled ones first, and assigns the rest.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            The windows. They must be finite, and need not be normalised.
        y : array-like of shape (n_windows,), optional
            A number or a string for each labelled window, and -1, None, NaN or "" for the others.
        sensors : array-like of shape (n_windows,), optional
            A name or a number for the sensor or machine of each window. A sensor's windows must be
            in the order of time. With them, labels from one machine serve the others better.

        Returns
        -------
        self
            The estimator, with `labels_`, `classes_`, `label_doubt_` and `model_` set.

        Raises
        ------
        ValueError
            If a parameter is invalid, an argument has the wrong shape, or `X` is not finite.
        """
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        idle = IdleLimits.of(self.idle_channel, self.idle_level, self.idle_deviation)
        options = FitOptions(
            self.method, self.scaling, self.n_clusters, seed, idle=idle, lengths=self.lengths
        )
        windows = _as_windows(validate_data(self, X, dtype=np.float64, allow_nd=True))
        classes, labels = _as_labels(y, len(windows))
        if self.n_clusters is not None and self.n_clusters < len(classes):
            message = (
                f"n_clusters is {self.n_clusters}, but each of {len(classes)} classes gets one"
            )
            warnings.warn(message, stacklevel=2)
            options = replace(options, n_clusters=len(classes))
        windows = to_length(windows, max(windows.shape[2], MIN_POINTS), self.lengths)
        fit = fit_model(windows, labels, options, _as_fleet(sensors, len(windows)))
        self.classes_, self.model_, self.labels_ = classes, fit.model, fit.groups
        self.label_doubt_ = fit.doubt
        return self

    def fit_predict(
        self, X: ArrayLike, y: ArrayLike | None = None, sensors: ArrayLike | None = None
    ) -> Ints:
        """Fit, and return each window's cluster. Unlike other clusterers, this one uses `y`.

        Parameters
        ----------
        X, y, sensors
            As for `fit`.

        Returns
        -------
        ndarray of shape (n_windows,)
            `labels_`.
        """
        return self.fit(X, y, sensors).labels_

    def predict(self, X: ArrayLike) -> Ints:
        """Assign each window to the cluster of its nearest centroid.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            Finite windows of any length, with as many channels as in the fit.

        Returns
        -------
        ndarray of shape (n_windows,)
            Cluster numbers, not labels: `i < len(classes_)` stands for `classes_[i]`. A novel
            window gets a cluster too, so check `novelty` to find those.
        """
        return self.assess(X).group

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Estimate the probability of each cluster for each window.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            Finite windows of any length, with as many channels as in the fit.

        Returns
        -------
        ndarray of shape (n_windows, n_clusters)
            Each row sums to 1. The columns are the classes, and then the unnamed clusters.
        """
        return self.assess(X).scores

    def transform(self, X: ArrayLike) -> Floats:
        """Compute each window's distance to each shapelet: the shapelet transform.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            Finite windows of any length, with as many channels as in the fit.

        Returns
        -------
        ndarray of shape (n_windows, n_shapelets)
            Smaller is a better match. Column `i` is for `model_.describe_shapelet(i)`.
        """
        return self.assess(X).distances

    def novelty(self, X: ArrayLike) -> Floats:
        """Score how unlike the fitted windows each window is.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            Finite windows of any length, with as many channels as in the fit.

        Returns
        -------
        ndarray of shape (n_windows,)
            0 or more, and above 1 is novel. After a fit on fewer than 8 windows, only an unusually
            large amplitude is novel.
        """
        return self.assess(X).novelty

    def assess(self, X: ArrayLike) -> Assessment:
        """Compute in one pass what `predict`, `predict_proba`, `transform` and `novelty` return.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            Finite windows of any length, with as many channels as in the fit.

        Returns
        -------
        Assessment
            Those four as `group`, `scores`, `distances` and `novelty`, with `confidence`, `novel`,
            `idle` and `embedding`. `match_shapelet` is the cluster's most characteristic shapelet,
            and `match_start` and `match_length` say where it fits best, in points of the fitted
            length, or with `lengths="keep"` in the window's own.

        Raises
        ------
        NotFittedError
            If the estimator has been neither fitted nor loaded.
        ValueError
            If `X` is not finite, or has the wrong shape or number of channels.
        """
        windows = self._fitted_windows(X)
        found = assess_any_length(self.model_, windows)
        if self.model_.lengths == "resample":
            return found
        start, length = own_matches(self.model_, found, windows.shape[2])
        return replace(found, match_start=start, match_length=length)

    def suggest(self, X: ArrayLike, n: int = 10) -> Ints:
        """Pick the windows whose labels would improve the model most (active learning).

        The picks change with each fit, so fit again after labelling a few.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            Finite windows of any length, with as many channels as in the fit.
            Pass only windows that have no label.
        n : int, default=10
            How many to pick. A negative number raises ValueError.

        Returns
        -------
        ndarray of shape (min(n, n_windows),)
            Distinct row numbers of `X`, best first.
        """
        windows = self._at_fitted_length(X)
        return suggest(self.model_, windows, n)

    def plot(self, X: ArrayLike, n: int = 6) -> "Figure":
        """Draw the first `n` shapelets, each on the window of `X` that matches it best.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_points) or (n_windows, n_channels, n_points)
            Finite windows of any length, with as many channels as in the fit.
        n : int, default=6
            How many shapelets to draw, if the model has so many. Below 1 raises ValueError.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each shapelet. It is neither shown nor saved.

        Raises
        ------
        ImportError
            If matplotlib is missing: install `seshapelets-stream[plot]`.
        """
        from seshapelets_stream.estimators.plot import plot_shapelets

        windows = self._at_fitted_length(X)
        return plot_shapelets(self.model_, windows, [str(name) for name in self.classes_], n)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model and its class names to a file, as MessagePack and without pickle.

        The parameters, `labels_` and `label_doubt_` are not saved. `load` reads the file.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is overwritten.

        Raises
        ------
        NotFittedError
            If the estimator has been neither fitted nor loaded.
        OSError
            If the file cannot be written.
        """
        check_is_fitted(self)
        Path(path).write_bytes(dump_model_file(self.model_, self.classes_.tolist()))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a file that `save` wrote. Loading runs no code from the file.

        Parameters
        ----------
        path : str or path-like
            The file to read.

        Returns
        -------
        SEShapelets
            An estimator that predicts as the saved one did. It has no `labels_` or `label_doubt_`,
            and default parameters for a refit.

        Raises
        ------
        ModelFormatError
            A ValueError, if the file is not a model. Its subclass NewerModelError means that a
            later release wrote it.
        OSError
            If the file cannot be read.
        """
        loaded = cls()
        loaded.model_, classes = load_model_file(Path(path).read_bytes())
        loaded.classes_ = np.array(classes)
        return loaded

    @property
    def _n_features_out(self) -> int:
        return self.model_.n_shapelets

    def _at_fitted_length(self, X: ArrayLike) -> Floats:
        windows = self._fitted_windows(X)
        return to_length(windows, self.model_.n_points, self.model_.lengths)

    def _fitted_windows(self, X: ArrayLike) -> Floats:
        """Validate `X` against the fitted model, and warn if it will be resampled."""
        check_is_fitted(self)
        # With `ensure_2d` off, any length passes.
        checks = {"dtype": np.float64, "allow_nd": True, "ensure_2d": False}
        windows = _as_windows(validate_data(self, X, reset=False, **checks))
        if windows.shape[1] != self.model_.n_channels:
            raise ValueError(
                f"X has {windows.shape[1]} channel(s), but the model has {self.model_.n_channels}"
            )
        if len(points := distorted(self.model_, np.array(windows.shape[2:]))):
            advice = resampling_advice("Windows", points, self.model_.n_points, 'lengths="keep"')
            warnings.warn(advice, stacklevel=3)
        return windows


def _as_windows(array: Floats) -> Floats:
    """Check the shape and magnitude of `X`, and give it an axis of channels if it has none."""
    if array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            f"X must be (n_windows, [n_channels,] n_points), not {array.shape}. Reshape your data."
        )
    if not np.vdot(array, array) < MAX_VALUE**2:
        raise ValueError(f"X must stay well within ±{MAX_VALUE:g}")
    return array if array.ndim == 3 else array[:, None, :]


def _as_fleet(sensors: ArrayLike | None, n_windows: int) -> Fleet | None:
    """Each window's sensor, with its row as its time. Sensors with the same text are one."""
    if sensors is None:
        return None
    given = np.asarray(sensors, dtype=object)
    if given.shape != (n_windows,):
        raise ValueError(f"sensors has shape {given.shape}, but X has {n_windows} windows")
    return Fleet.named([str(each) for each in given], range(n_windows))


def _as_labels(y: ArrayLike | None, n_windows: int) -> tuple[NDArray[Any], Ints]:
    """The sorted classes, and each window's index among them, or -1 if it has no label."""
    given = np.full(n_windows, UNLABELLED) if y is None else np.asarray(y, dtype=object)
    if given.shape != (n_windows,):
        raise ValueError(f"y has shape {given.shape}, but X has {n_windows} windows")
    # An array of strings has turned -1 and NaN into text, and NaN is what differs from itself.
    labelled = np.array(
        [label not in (None, -1, "-1", "nan", "") and label == label for label in given], bool
    )
    labels = np.full(n_windows, UNLABELLED)
    classes, labels[labelled] = np.unique(np.array(given[labelled].tolist()), return_inverse=True)
    return classes, labels

"""Live, readable clusters of sensor windows, learned from a few labels."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seshapelets_stream.estimators.batch import SEShapelets
    from seshapelets_stream.estimators.streaming import StreamingSEShapelets
    from seshapelets_stream.method.chain import find_chain
    from seshapelets_stream.method.distances import shapelet_distances

__all__ = ["SEShapelets", "StreamingSEShapelets", "find_chain", "shapelet_distances"]

_HOMES = {
    "SEShapelets": "estimators.batch",
    "StreamingSEShapelets": "estimators.streaming",
    "find_chain": "method.chain",
    "shapelet_distances": "method.distances",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without numba and scikit-learn.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""Chooses the sensors that a windower forgets when it has too many."""

from collections.abc import Mapping

from seshapelets_stream.messages import limits
from seshapelets_stream.windowing.grid_run import SensorGrid
from seshapelets_stream.windowing.sensor_buffer import SensorBuffer


def sensors_to_evict(buffers: Mapping[str, SensorBuffer | SensorGrid]) -> list[str]:
    """Return none below the limit, and at it the tenth with the oldest readings."""
    if len(buffers) < limits.MAX_SENSORS:
        return []
    return sorted(buffers, key=lambda sensor: buffers[sensor].last)[: len(buffers) // 10 + 1]

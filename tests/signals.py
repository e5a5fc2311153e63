"""Made-up windows whose kind is known, and so is their right cluster."""

import numpy as np

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window

SHAPES = {
    "wave": lambda t: np.sin(2 * np.pi * 2 * t),
    "spike": lambda t: 4 * np.exp(-(((t - 0.5) / 0.04) ** 2)),
    "steps": lambda t: np.sign(np.sin(2 * np.pi * 4 * t)),
    "ramp": lambda t: 3 * (3 * t % 1) - 1.5,
}


def points(kind, rng, n_points=64):
    time = np.linspace(0, 1, n_points) + rng.normal(0, 0.02)
    return (SHAPES[kind](time) * rng.normal(1, 0.05) + rng.normal(0, 0.1, n_points)).round(4)


def kind_of(window_id):
    return window_id.partition("-")[0]


def messages(count, kinds=("wave", "spike"), first=0, n_points=64):
    """Window messages with ids such as wave-17, from twelve sensors."""
    rng = np.random.default_rng(first)
    return [
        {
            "id": f"{(kind := kinds[index % len(kinds)])}-{index}",
            "sensor": f"sensor-{rng.integers(12)}",
            "values": points(kind, rng, n_points).tolist(),
        }
        for index in range(first, first + count)
    ]


def windows(count, kinds=("wave", "spike"), first=0, n_points=64):
    return [
        Window(
            each["id"],
            each["sensor"],
            0,
            np.array([each["values"]]),
            source=RecordPosition(0, offset),
        )
        for offset, each in enumerate(messages(count, kinds, first, n_points), first)
    ]


def labels(window_messages):
    return [{"id": each["id"], "label": kind_of(each["id"])} for each in window_messages]

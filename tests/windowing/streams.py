"""Streams of readings with every irregularity in them, for property tests."""

import random

from hypothesis import strategies as st

from seshapelets_stream.decoding.settings import (
    CutSettings,
    FieldSettings,
    FormatSettings,
    InputSettings,
)
from tests.decoding.forms import START, record

inputs = st.builds(
    lambda size, step, timeout: InputSettings(
        FormatSettings(), FieldSettings(), CutSettings(size, step, None, timeout)
    ),
    st.sampled_from([8, 13]),
    st.sampled_from([None, 1, 5, 17]),
    st.sampled_from([2, 1000]),
)
streams = st.builds(lambda seed: stream(seed), st.integers(0, 2**32))


def stream(seed, count=400, partitions=1, trouble=0.2):
    """Offsets have holes, as a transactional producer leaves them."""
    rng, records = random.Random(seed), []
    clocks = dict.fromkeys(["steady", "shared", "fields", "bare", "rare"], START)
    offsets = [0] * partitions
    for index in range(count):
        [sensor] = rng.choices(list(clocks), [8, 6, 6, 4, 0.3])
        odd = rng.random() < trouble
        clocks[sensor] += rng.choice([0, 0, 200, 300, 200, 60_000, -30_000]) if odd else 100
        ts, value = clocks[sensor] - (150 if odd and rng.random() < 0.3 else 0), rng.randrange(5)
        message = {"sensor": sensor, "ts": ts, "value": value}
        if sensor == "shared":
            message["ts"] = ts // 1000
        elif sensor == "fields":
            names = rng.choice(["x", "y", "xyz"]) if odd else "xy"
            message = f"m {','.join(f'{name}={value}' for name in names)} {ts}000000".encode()
        elif sensor == "bare":
            message = value
        if odd and rng.random() < 0.2:
            batch = [
                {"sensor": "batch", "ts": START + 10 * index + n, "value": n} for n in range(20)
            ]
            message = rng.choice([None, b"poison", batch, list(range(8))])
        partition = list(clocks).index(sensor) % partitions
        offsets[partition] += rng.choice([1, 1, 1, 2])
        at = {"partition": partition, "offset": offsets[partition], "timestamp": START + 30 * index}
        records.append(record(message, key=sensor.encode(), **at))
    return records


def summary(decoded):
    windows = [(w.id, w.ts, w.source, w.channels, w.values.tobytes()) for w in decoded.windows]
    refused = [(each.partition, each.offset, str(why)) for each, why in decoded.refused]
    return windows, refused, decoded.tombstones

"""CPU time to decode and cut readings of each form, with no broker, beside an earlier release."""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.upgrade import checked_out
from tests.decoding import sparkplug as sp
from tests.decoding.forms import START

SENSORS, ROUNDS, TAGS = 100, 300, 10  # tags are in each message that has several
GRID = {"interval": 0.01}


def forms() -> dict[str, tuple[list[tuple[bytes, bytes]], str, dict, dict]]:
    """By name: the records' keys and values, the format, and the field and cut settings."""
    points = [(s, START + 10 * n, (n * s) % 17 / 4) for n in range(ROUNDS) for s in range(SENSORS)]
    flat = [(b"", b'{"sensor":"s%d","ts":%d,"value":%r}' % each) for each in points]
    lines = [(b"", b"m,sensor=s%d value=%r %d000000" % (s, value, ts)) for s, ts, value in points]
    lists, payloads = [], []
    for first in range(0, len(points), TAGS):
        part, (device, ts, _) = points[first : first + TAGS], points[first]
        tags = [{"id": f"s{s}", "v": value, "q": True, "t": ts} for s, ts, value in part]
        lists.append((b"", json.dumps({"timestamp": ts, "values": tags}).encode()))
        is_birth = ts == START
        metrics = [
            sp.metric(value, f"m{s}" if is_birth else None, s, sp.DOUBLE if is_birth else None, ts)
            for s, ts, value in part
        ]
        key = f"spBv1.0/g/{'DBIRTH' if is_birth else 'DDATA'}/n/d{device}"
        payloads.append((key.encode(), sp.payload(ts, *metrics)))
    paths = {"each": "values.*", "values_field": ("v",), "sensor_field": "id", "ts_field": "t"}
    return {
        "flat JSON": (flat, "auto", {}, {}),
        "line protocol": (lines, "auto", {}, {}),
        "flat JSON, on a grid": (flat, "auto", {}, GRID),
        f"a list of {TAGS} tags with quality": (lists, "auto", paths | {"quality_field": "q"}, {}),
        f"Sparkplug with {TAGS} metrics, on a grid": (payloads, "sparkplug", {}, GRID),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", default="15b80f5", metavar="COMMIT")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        released = os.environ | checked_out(parser.parse_args().released, folder / "old")
        print("| form | µs a reading | the earlier release | ratio |\n| --- | --- | --- | --- |")
        for form, case in forms().items():
            (path := folder / "case").write_bytes(pickle.dumps(case))
            command = [sys.executable, "-W", "ignore", Path(__file__).with_name("child.py"), path]
            trees = [os.environ] if any(case[2:]) else [os.environ, released]
            # In turns, and the least of each, since a busy host only ever adds time.
            times = [[float(subprocess.check_output(command, env=e)) for e in trees] for _ in "abc"]
            ours, *theirs = (
                1e6 * min(each) / (SENSORS * ROUNDS) for each in zip(*times, strict=True)
            )
            beside = f"{theirs[0]:.2f} | {ours / theirs[0]:.2f}" if theirs else " | "
            print(f"| {form} | {ours:.2f} | {beside} |", flush=True)


main()

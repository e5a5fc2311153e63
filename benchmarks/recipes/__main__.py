"""Runs docs/recipes.md against the real programs: python -m benchmarks.recipes [connect] [mqtt].

Everything listens on loopback. It needs Java 17 and Maven; `mqtt` also needs `mosquitto` on the
PATH, and `pip install pysparkplug`, which brings an MQTT client.
"""

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from tests.kafka_server import KafkaServer

RECIPES = ("connect", "mqtt")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", default=RECIPES)
    if set(names := parser.parse_args().recipes) - set(RECIPES):
        parser.error(f"the recipes are {', '.join(RECIPES)}")
    modules = [import_module(f"benchmarks.recipes.{name}") for name in names]
    with tempfile.TemporaryDirectory() as folder, KafkaServer(Path(folder) / "kafka") as kafka:
        for module in modules:
            module.run(kafka, Path(folder))

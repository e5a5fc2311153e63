"""The definition of every Prometheus metric, for the collector, the dashboards and the docs.

Each series also has the label `name`, which is the daemon's NAME.
"""

from dataclasses import dataclass
from typing import Literal

from seshapelets_stream.messages.commands import OPS
from seshapelets_stream.messages.condition import SEVERITIES
from seshapelets_stream.messages.errors import MessageFault
from seshapelets_stream.messages.events import Trigger
from seshapelets_stream.method.stopwatch import STAGES

Aggregation = Literal["sum", "max", "mean", "each"]

CATALOGUE: list["Metric"] = []

# Histogram bounds in seconds, in steps of about 2.5 times. Each bound costs one more series. A
# batch takes from milliseconds, when nearly empty, to minutes in an outage.
_BATCH_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
# For a refresh and its stages: finest around the usual few seconds, and past the default timeout.
_REFRESH_S = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 30, 60, 120, 300)
# A quantile never exceeds the last bound, and a backlog can be hours old.
_LATENCY_S = (*_BATCH_S, 900, 3600, 4 * 3600, 24 * 3600)


@dataclass(frozen=True, eq=False)
class Metric:
    """The definition of one metric. It holds no values, and is compared by identity."""

    kind: Literal["counter", "gauge", "histogram"]
    name: str
    help: str
    labels: dict[str, tuple[str, ...]]  # each label's values, if they are known beforehand
    buckets: tuple[float, ...] = ()  # a histogram's upper bounds
    over_workers: Aggregation = "sum"  # how to combine the workers' series; "each" means not to


def _register(metric: Metric) -> Metric:
    CATALOGUE.append(metric)
    return metric


def _counter(name: str, help: str, **labels: tuple[str, ...]) -> Metric:
    return _register(Metric("counter", f"seshapelets_{name}_total", help, labels))


def _gauge(name: str, help: str, over_workers: Aggregation, **labels: tuple[str, ...]) -> Metric:
    return _register(Metric("gauge", f"seshapelets_{name}", help, labels, (), over_workers))


def _histogram(
    name: str, help: str, buckets: tuple[float, ...], **labels: tuple[str, ...]
) -> Metric:
    return _register(Metric("histogram", f"seshapelets_{name}", help, labels, buckets))


# The stream. Each worker counts its own share, so these are summed over workers.
RECORDS = _counter("records_consumed", "Records of the windows topic that have been dealt with.")
ASSIGNED = _counter("windows_assigned", "Windows whose assignment Kafka has confirmed.")
DEAD_LETTERS = _counter(
    "dead_letters", "Records that could not be used.", reason=tuple(MessageFault)
)
TOMBSTONES = _counter("tombstones", "Records with no value, which are skipped.")
EXPIRED = _counter("records_expired", "Records that retention deleted before they were read.")
LAG = _gauge(
    "consumer_lag_records", "Records not yet assigned, by owned partition.", "sum", partition=()
)
PARTITIONS = _gauge(
    "owned_partitions", "Partitions of the windows topic that this worker owns.", "sum"
)
BATCH = _histogram("batch_duration_seconds", "Time from a poll to its confirmed outputs.", _BATCH_S)
LATENCY = _histogram(
    "window_latency_seconds",
    "Time from a record's timestamp to its confirmed output.",
    _LATENCY_S,
)
REBALANCES = _counter("rebalances", "Times that this worker has joined or rejoined its group.")
RETRIES = _counter("batch_retries", "Batches that could not be delivered, and were read again.")
BROKER_UP = _gauge("broker_up", "1 if Kafka answered the last probe.", "each")
REGISTRY_PAUSED = _gauge(
    "schema_registry_paused", "1 while the stream waits for a schema that cannot be had.", "sum"
)

# Single readings, which --window-size gathers into windows. Without it these stay at zero.
READINGS = _counter("readings", "Single readings taken towards a window.")
IRREGULAR = _counter(
    "irregular_readings",
    "Readings that came late or twice, never came, were given up or replaced, or held no number.",
    kind=("late", "repeated", "missing", "abandoned", "conflicting", "unreadable"),
)
FILTERED = _counter("filtered_values", "Values and entries that the settings leave out.")
ASSEMBLING = _gauge("sensors_assembling", "Sensors with a half-filled window.", "sum")

# The clusters. A series goes away with its cluster.
CLUSTER_WINDOWS = _counter(
    "cluster_windows", "Windows assigned, by cluster and its name.", cluster=(), label=()
)
CLUSTER_NOVELTY = _gauge(
    "cluster_novelty",
    "A cluster's mean novelty under the serving model.",
    "mean",
    cluster=(),
    label=(),
)
CLUSTER_CONFIDENCE = _gauge(
    "cluster_confidence",
    "A cluster's mean confidence under the serving model.",
    "mean",
    cluster=(),
    label=(),
)
CLUSTERS = _gauge("clusters", "Clusters of the serving model.", "max")
UNNAMED = _gauge("unnamed_clusters", "Clusters of the serving model that have no label.", "max")
NEW_CLUSTERS = _counter(
    "new_clusters", "Clusters that a refresh has added after the first.", named=("true", "false")
)
NOVEL = _counter("novel_windows", "Windows flagged as novel.")
NOVELTY = _histogram("novelty", "Novelty of windows.", (0.2, 0.4, 0.6, 0.8, 1, 1.5, 2, 3, 5, 10))
CONFIDENCE = _histogram(
    "confidence", "Confidence of assignments.", (0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
)
DRIFTS = _counter("drifts", "Drift events.")

# The fleet. Each worker reports the sensors of its own partitions.
SENSORS = _gauge(
    "sensors",
    "Sensors in each condition, silent ones too.",
    "sum",
    cluster=(),
    label=(),
    severity=SEVERITIES,
)
SILENT_SENSORS = _gauge("sensors_silent", "Sensors that have stopped sending.", "sum")
NOVEL_SENSORS = _gauge("sensors_novel", "Sensors whose windows stay novel.", "sum")
CONDITION_CHANGES = _counter(
    "condition_changes",
    "Changes of condition after a sensor's first, by their cause and the new severity.",
    cause=("signal", "model"),
    severity=SEVERITIES,
)
LATE_WINDOWS = _counter("late_windows", "Windows too late to count towards a condition.")
SENSOR_CONDITION = _gauge(
    "sensor_condition_since_timestamp_seconds",
    "When a sensor's warning or critical condition began; only with --sensor-series.",
    "max",
    sensor=(),
    label=(),
    severity=SEVERITIES[1:],
)
UNLISTED_SENSORS = _gauge(
    "sensors_unlisted", "Sensors in a warning or critical condition that have no series.", "sum"
)
CONDITIONS_ENABLED = _gauge("conditions_enabled", "1 if this worker keeps conditions.", "each")

# The model. Only the trainer counts; every worker reports the same gauges.
MODEL = _gauge("model_version", "The serving model's number; 0 before the first.", "max")
MODEL_TIME = _gauge("model_created_timestamp_seconds", "When the serving model was fitted.", "max")
SHAPELETS = _gauge("model_shapelets", "Shapelets of the serving model.", "max")
PINNED = _gauge("model_pinned", "1 while a model is pinned, and refreshes are held.", "max")
REFRESHES = _counter(
    "refreshes",
    "Refreshes that have ended.",
    outcome=("accepted", "rejected", "failed"),
    trigger=tuple(Trigger),
)
REFRESH_TIME = _histogram(
    "refresh_duration_seconds",
    "Time of accepted refreshes, by stage.",
    _REFRESH_S,
    stage=(*STAGES, "total"),
)
LABEL_CHECKS = _counter(
    "label_checks",
    "New labels of a known class, by whether the serving model already agreed.",
    agreed=("true", "false"),
)
LABELS = _gauge("labels", "Labels in the buffer, by class.", "max", label=())
LABELS_IN_MODEL = _gauge(
    "labels_in_model", "Labels in the buffer that the serving model knows.", "max"
)
LABELS_WAITING = _gauge("labels_waiting", "Labels that wait for their window.", "max")
SAMPLE = _gauge("sample_windows", "Unlabelled windows kept for the next refresh.", "max")
COMMANDS = _counter(
    "commands", "Commands answered.", op=(*OPS, "other"), outcome=("applied", "rejected")
)
COMMANDS_EXPIRED = _counter(
    "commands_expired", "Commands that retention deleted before they were read."
)
DAMAGED = _register(
    Metric(
        "counter",
        "seshapelets_damaged_state_records_total",
        "Records of the state topic and the fleet topic that were skipped.",
        labels={},
        over_workers="max",  # every worker reads the whole topic
    )
)

# The process.
TRAINER = _gauge("trainer", "1 on the worker that is the trainer.", "sum")
READY = _gauge("ready", "1 while /readyz passes.", "sum")
BUILD = _gauge("build_info", "Always 1.", "sum", version=(), python=(), client=())

# These are read from /proc, so only Linux has them. They leave out the trainer's refresh process.
CPU = _counter("process_cpu_seconds", "Processor time of the worker.")
MEMORY = _gauge("process_resident_memory_bytes", "Resident memory of the worker.", "each")
STARTED = _gauge("process_start_time_seconds", "When the worker started.", "each")
OPEN_FILES = _gauge("process_open_fds", "Open file descriptors.", "each")
MAX_FILES = _gauge("process_max_fds", "The limit on open file descriptors.", "each")
PROCESS = (CPU, MEMORY, STARTED, OPEN_FILES, MAX_FILES)

"""The dashboard that tells whether the daemon keeps up."""

from deploy.grafana.frame import Line, dashboard_json
from deploy.grafana.panels import figure, graph
from deploy.grafana.queries import RARE, count, level, quantile, rate, ratio, series
from seshapelets_stream.daemon.monitoring import catalogue as metric


def pipeline() -> str:
    rows = {
        "At a glance": _glance(),
        "Stream": _stream(),
        "Single readings (--window-size)": _readings(),
        "Workers": _workers(),
    }
    about = "Whether the daemon keeps up with its windows."
    return dashboard_json("seshapelets-pipeline", "SE-Shapelets: pipeline", about, rows)


def _lag_by_partition() -> str:
    # In a rebalance, the scrapes of the old owner and the new one can both hold a partition.
    return f"max by (partition) ({series(metric.LAG)})"


def _glance() -> list[Line]:
    dead = rate(metric.DEAD_LETTERS)
    return [
        [
            figure(
                "Workers ready",
                "Workers that have restored the state, joined the group and reach Kafka.",
                f"{level(metric.READY)} or vector(0)",
                colours=[(None, "red"), (1, "green")],
            ),
            figure(
                "Trainers",
                "There should be one. With none, commands wait and the model is not refreshed.",
                f"{level(metric.TRAINER)} or vector(0)",
                colours=[(None, "red"), (1, "green"), (2, "red")],
            ),
            figure(
                "Windows a second",
                "Assignments that Kafka has confirmed, over all workers.",
                rate(metric.ASSIGNED),
            ),
            figure(
                "Lag",
                "Records that wait in Kafka, over all partitions that have an owner.",
                f"sum({_lag_by_partition()})",
                colours=[(None, "green"), (1000, "orange"), (100_000, "red")],
            ),
            figure(
                "Latency, 99th percentile",
                "From a record's Kafka timestamp to its confirmed assignment.",
                f"{quantile(metric.LATENCY, 0.99)} >= 0",
                unit="s",
                colours=[(None, "green"), (5, "orange"), (60, "red")],
            ),
            figure(
                "Dead letters",
                "Their share of all outputs: dead letters and assigned windows.",
                ratio(dead, f"({dead} + {rate(metric.ASSIGNED)})"),
                unit="percentunit",
                colours=[(None, "green"), (0.01, "red")],
            ),
        ]
    ]


def _stream() -> list[Line]:
    return [
        [
            graph(
                "Throughput",
                "Records read, and what became of them. Tombstones are skipped.",
                {
                    "records read": rate(metric.RECORDS),
                    "windows assigned": rate(metric.ASSIGNED),
                    "dead letters": rate(metric.DEAD_LETTERS),
                    "tombstones": rate(metric.TOMBSTONES),
                },
                unit="cps",
            ),
            graph(
                "Lag by partition",
                "If all rise, add workers. If one does, a sensor is busy or its worker is stuck.",
                {"partition {{partition}}": _lag_by_partition()},
                unit="short",
            ),
        ],
        [
            graph(
                "End-to-end latency",
                "From a record's Kafka timestamp to its confirmed assignment. It includes the "
                "time in a backlog, and any error of the sender's clock.",
                _percentiles(metric.LATENCY),
                unit="s",
            ),
            graph(
                "Batch time",
                "From a poll to its commit: decoding, distances, and Kafka's confirmation.",
                _percentiles(metric.BATCH),
                unit="s",
            ),
        ],
        [
            graph(
                "Dead letters by reason",
                "The records are on NAME.dead-letters, with the full reason in a header.",
                {"{{reason}}": rate(metric.DEAD_LETTERS, by="reason")},
                unit="cps",
                stacked=True,
            ),
            graph(
                "Rebalances and retries, last 30 minutes",
                "Each worker counts a rebalance when any starts or stops. A retry is a batch that "
                "Kafka did not confirm.",
                {
                    "rebalances": count(metric.REBALANCES, within=RARE),
                    "batches read again": count(metric.RETRIES, within=RARE),
                },
                unit="short",
            ),
            graph(
                "Records lost",
                "Since the running workers started: windows that retention deleted unread, and "
                "records of NAME.state that could not be read. Both should be zero.",
                {"expired unread": level(metric.EXPIRED), "damaged state": level(metric.DAMAGED)},
                unit="short",
            ),
        ],
    ]


def _readings() -> list[Line]:
    lost = {
        kind: rate(metric.IRREGULAR, kind=kind)
        for kind in ("abandoned", "late", "conflicting", "unreadable")
    }
    # With whole windows there are no readings, and the share is then zero.
    total = f"clamp_min({rate(metric.READINGS)} + {lost['unreadable']}, 1e-9)"
    return [
        [
            graph(
                "Readings",
                "Single readings taken towards windows, which is zero if whole windows are sent, "
                "and values that the settings leave out.",
                {"readings": rate(metric.READINGS), "left out": rate(metric.FILTERED)},
                unit="cps",
            ),
            graph(
                "Irregular readings",
                "Readings that came late or twice, never came, or were given up with their window.",
                {"{{kind}}": rate(metric.IRREGULAR, by="kind")},
                unit="cps",
                stacked=True,
            ),
        ],
        [
            graph(
                "Share of readings lost",
                "By cause. Above a fifth for long, a setting does not fit the data: the worker's "
                "log names it.",
                {kind: f"clamp_max({each} / {total}, 1)" for kind, each in lost.items()},
                unit="percentunit",
            ),
            graph(
                "Sensors with a half-filled window",
                "About the number of sensors that send. A fall means that some have gone quiet.",
                {"sensors": level(metric.ASSEMBLING)},
                unit="short",
            ),
        ],
    ]


def _workers() -> list[Line]:
    return [
        [
            graph(
                "Partitions by worker",
                "A worker with none is idle: there are more workers than partitions.",
                {"{{instance}}": series(metric.PARTITIONS)},
                unit="short",
                stacked=True,
            ),
            graph(
                "Trainer",
                "The worker that owns partition 0 carries out commands and refreshes.",
                {"{{instance}}": f"{series(metric.TRAINER)} == 1"},
                unit="short",
                stacked=True,
            ),
            graph(
                "Workers by condition",
                "When all is well, none waits for the schema registry, and the other lines lie on "
                "one another.",
                {
                    "running": f"count({series(metric.READY)})",
                    "reach Kafka": f"sum({series(metric.BROKER_UP)})",
                    "ready": level(metric.READY),
                    "wait for the schema registry": level(metric.REGISTRY_PAUSED),
                },
                unit="short",
            ),
        ],
        [
            graph(
                "Processor",
                "Of one core, less the refresh process. Near 100%, a worker is at its limit.",
                {"{{instance}}": rate(metric.CPU, by="instance")},
                unit="percentunit",
            ),
            graph(
                "Memory",
                "Resident memory. The trainer's refresh process is left out.",
                {"{{instance}}": series(metric.MEMORY)},
                unit="bytes",
            ),
            graph(
                "Workers by build",
                "More than one band means that an upgrade is under way, or has stalled.",
                {"{{version}}, {{client}}": level(metric.BUILD, by="version, client")},
                unit="short",
                stacked=True,
            ),
        ],
    ]


def _percentiles(histogram: metric.Metric) -> dict[str, str]:
    return {f"{percent}th percentile": quantile(histogram, percent / 100) for percent in (50, 99)}

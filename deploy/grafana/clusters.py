"""The dashboard that tells whether the model is still good, and whether the machines changed."""

from deploy.grafana.frame import Line, dashboard_json
from deploy.grafana.panels import figure, graph
from deploy.grafana.queries import RARE, count, level, mean, quantile, rate, ratio, series, weighted
from seshapelets_stream.daemon.monitoring import catalogue as metric

_CLUSTER = "{{cluster}} {{label}}"


def clusters() -> str:
    rows = {
        "At a glance": _glance(),
        "Have the machines changed?": _machines(),
        "Is the model still good?": _quality(),
        "Refreshes and commands": _refreshes(),
    }
    about = "Whether the model is still good, and whether the machines have changed."
    return dashboard_json("seshapelets-clusters", "SE-Shapelets: clusters and model", about, rows)


def _novel_share() -> str:
    return ratio(rate(metric.NOVEL), rate(metric.ASSIGNED))


def _agreement(within: str) -> str:
    agreed = count(metric.LABEL_CHECKS, within=within, agreed="true")
    return ratio(agreed, count(metric.LABEL_CHECKS, within=within))


def _glance() -> list[Line]:
    return [
        [
            figure(
                "Novel windows",
                "The share of windows that are unlike anything the model was fitted with.",
                _novel_share(),
                unit="percentunit",
                colours=[(None, "green"), (0.05, "red")],
            ),
            figure(
                "Unnamed clusters",
                "Clusters that have no label. Name them in the console.",
                level(metric.UNNAMED),
                colours=[(None, "green"), (1, "orange")],
            ),
            figure("Clusters", "Clusters of the serving model.", level(metric.CLUSTERS)),
            figure(
                "Agreement with new labels",
                "Of the labels given in the time shown, the share that the model had right "
                "before it was told.",
                _agreement("$__range"),
                unit="percentunit",
                colours=[(None, "red"), (0.7, "orange"), (0.9, "green")],
            ).no_value("no new labels"),
        ],
        [
            figure(
                "Model",
                "The serving model's number, which each assignment carries.",
                level(metric.MODEL),
                unit="none",
                words={0: "none yet"},
            ),
            figure(
                "Model age",
                "While windows arrive, it stays near --refresh-interval or below.",
                f"time() - {level(metric.MODEL_TIME)}",
                unit="s",
            ),
            figure(
                "Refreshing",
                "While a model is pinned, nothing is learned. `seshapelets unpin` resumes.",
                level(metric.PINNED),
                unit="none",
                colours=[(None, "green"), (1, "orange")],
                words={0: "on", 1: "pinned"},
            ),
            figure(
                "Shapelets",
                "Shapelets of the serving model. A window takes longer with more of them.",
                level(metric.SHAPELETS),
            ),
        ],
    ]


def _machines() -> list[Line]:
    return [
        [
            graph(
                "Windows by cluster",
                "Each cluster's id, and its name if it has one. A band that appears or widens "
                "is a change in the machines.",
                {_CLUSTER: rate(metric.CLUSTER_WINDOWS, by="cluster, label")},
                unit="cps",
                stacked=True,
            ),
            graph(
                "Share of novel windows",
                "It rises when a new pattern appears, and falls once a refresh has taken it in.",
                {"novel": _novel_share()},
                unit="percentunit",
            ).axis_soft_max(0.1),
        ],
        [
            graph(
                "Novelty",
                "How strange the windows are. Above 1, a window is flagged as novel.",
                {
                    "median": quantile(metric.NOVELTY, 0.5),
                    "95th percentile": quantile(metric.NOVELTY, 0.95),
                },
                unit="none",
            ).axis_soft_max(1),
            graph(
                "Novelty by cluster",
                "The mean since the serving model came, with each window capped at 2. A cluster "
                "that climbs is drifting.",
                {_CLUSTER: weighted(metric.CLUSTER_NOVELTY, metric.CLUSTER_WINDOWS)},
                unit="none",
            ).axis_soft_max(1),
            graph(
                "Drift and new clusters, last 30 minutes",
                "Drift brings a refresh forward. NAME.events has the reason for each.",
                {
                    "drift": count(metric.DRIFTS, within=RARE),
                    "new unnamed clusters": count(metric.NEW_CLUSTERS, within=RARE, named="false"),
                    "new named clusters": count(metric.NEW_CLUSTERS, within=RARE, named="true"),
                },
                unit="short",
            ),
        ],
    ]


def _quality() -> list[Line]:
    return [
        [
            graph(
                "Agreement with new labels, last 30 minutes",
                "The share of new labels that the model had right before it was told. Labels "
                "given to doubtful windows make this lower than the model's accuracy.",
                {"agreement": _agreement(RARE)},
                unit="percentunit",
            ).max(1),
            graph(
                "Confidence",
                "When the low end falls, windows lie between clusters, and more labels help.",
                {
                    "median": quantile(metric.CONFIDENCE, 0.5),
                    "5th percentile": quantile(metric.CONFIDENCE, 0.05),
                },
                unit="percentunit",
            ).max(1),
            graph(
                "Confidence by cluster",
                "The mean since the serving model came. The lowest is the one to label next.",
                {_CLUSTER: weighted(metric.CLUSTER_CONFIDENCE, metric.CLUSTER_WINDOWS)},
                unit="percentunit",
            ).max(1),
        ],
        [
            graph(
                "Labels by class",
                "The label buffer, which every refresh learns from.",
                {"{{label}}": level(metric.LABELS, by="label")},
                unit="short",
                stacked=True,
            ).no_value("no labels yet"),
            graph(
                "Labels learned and waiting",
                "The model catches up with the buffer at the next accepted refresh. A label "
                "waits when its window has not been found.",
                {
                    "in the buffer": f"sum({level(metric.LABELS, by='label')})",
                    "in the model": level(metric.LABELS_IN_MODEL),
                    "waiting": level(metric.LABELS_WAITING),
                },
                unit="short",
            ),
            graph(
                "Sample",
                "Unlabelled windows kept for the next refresh, up to --sample-size.",
                {"windows": level(metric.SAMPLE)},
                unit="short",
            ),
        ],
    ]


def _refreshes() -> list[Line]:
    return [
        [
            graph(
                "Refreshes by outcome, last 30 minutes",
                "A rejected model fitted the labels worse than the serving one. A failed refresh "
                "crashed or ran out of time. Either way the serving model stays.",
                {"{{outcome}}": count(metric.REFRESHES, by="outcome", within=RARE)},
                unit="short",
            ),
            graph(
                "Refresh time by stage",
                "The mean over the accepted refreshes of the last 30 minutes. The total also "
                "holds the time to start the refresh process and to check the model.",
                {"{{stage}}": mean(metric.REFRESH_TIME, by="stage", within=RARE)},
                unit="s",
            ),
        ],
        [
            graph(
                "Model by worker",
                "The lines should lie on one another. A step down is a rollback.",
                {"{{instance}}": series(metric.MODEL)},
                unit="none",
            ).decimals(0),
            graph(
                "Commands, last 30 minutes",
                "Labels, names, pins and so on. NAME.events has the reason for each rejection.",
                {
                    "{{op}} {{outcome}}": (
                        f"{count(metric.COMMANDS, by='op, outcome', within=RARE)} > 0"
                    )
                },
                unit="short",
            ).no_value("no commands"),
        ],
    ]

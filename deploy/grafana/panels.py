"""The kinds of panel that both dashboards are made of."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

# A variable, since provisioning resolves no ${DS_...} input and a fixed uid fits one Grafana only.
DATASOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")

Panel = stat.Panel | timeseries.Panel
Colours = Sequence[tuple[float | None, str]]  # each from its value upwards; the first from None

NEUTRAL: Colours = ((None, "text"),)


def figure(
    title: str,
    description: str,
    query: str,
    unit: str = "short",
    colours: Colours = NEUTRAL,
    words: Mapping[int, str] | None = None,
) -> stat.Panel:
    """One number. An instant query, so that a dead daemon shows nothing and not its last value."""
    steps = [model.Threshold(value=value, color=colour) for value, colour in colours]
    thresholds = dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
    panel = (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(DATASOURCE)
        .with_target(_target(query, "A").instant())
        .unit(unit)
        .thresholds(thresholds)
        .color_mode(style.BigValueColorMode.VALUE)
        .graph_mode(style.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .height(4)
    )
    if words:
        shown = {str(value): model.ValueMappingResult(text=word) for value, word in words.items()}
        panel.mappings([model.ValueMap(options=shown)])
    return panel


def graph(
    title: str, description: str, queries: Mapping[str, str], unit: str, stacked: bool = False
) -> timeseries.Panel:
    """Lines over time. `queries` maps each legend to its query."""
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(style.LegendDisplayMode.LIST)
        .placement(style.LegendPlacement.BOTTOM)
    )
    tooltip = (
        common.VizTooltipOptions()
        .mode(style.TooltipDisplayMode.MULTI)
        .sort(style.SortOrder.DESCENDING)
    )
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(DATASOURCE)
        .unit(unit)
        .min(0)
        .legend(legend)
        .tooltip(tooltip)
        .fill_opacity(40 if stacked else 0)
        .height(8)
    )
    for index, (text, query) in enumerate(queries.items()):
        panel.with_target(_target(query, chr(ord("A") + index)).legend_format(text).range())
    if stacked:
        panel.stacking(common.StackingConfig().mode(style.StackingMode.NORMAL).group("A"))
    return panel


def _target(query: str, ref: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATASOURCE).expr(query).ref_id(ref)

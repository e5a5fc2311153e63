"""The rates from topic to topic, as bars."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.speed.rows import Row


def draw(rows: list[Row], path: Path) -> None:
    ours = {row.what: row.ours for row in rows}
    rates = {row.beside: row.theirs or 0.0 for row in rows} | ours
    names = sorted(rates, key=rates.__getitem__)
    figure = Figure(figsize=(7, 2.3), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(
        [name.strip("`") for name in names],
        [rates[name] for name in names],
        color=["#1f6fb2" if name in ours else "#9aa3ad" for name in names],
    )
    axes.bar_label(bars, fmt="{:,.0f}", padding=4)
    axes.set_title("Windows a second from topic to topic, on one core", loc="left", fontsize=11)
    axes.margins(x=0.12)
    axes.set_xticks([])
    axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})

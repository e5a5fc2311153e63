"""A measured figure beside the one that it is compared with."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    what: str
    ours: float
    beside: str = ""
    theirs: float | None = None
    unit: str = "µs"

    def __str__(self) -> str:
        cells = [self.what, f"{_short(self.ours)} {self.unit}", self.beside, "", ""]
        if self.theirs is not None:
            cells[3:] = f"{_short(self.theirs)} {self.unit}", f"{self.ours / self.theirs:.3f}"
        return f"| {' | '.join(cells)} |"


HEADER = "| what | ours | beside | theirs | ours ÷ theirs |\n| --- | --- | --- | --- | --- |"


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

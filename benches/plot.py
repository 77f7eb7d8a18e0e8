"""Draws the table that `benches/reproduce race` measures."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path


@dataclass(frozen=True)
class Finish:
    system: str
    setting: str
    seconds: float
    mrr: float


def draw(finishes: list[Finish], title: str, path: Path) -> None:
    # Only this table needs the package.
    from matplotlib.figure import Figure  # type: ignore[import-not-found, unused-ignore]

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for system, group in groupby(finishes, key=lambda finish: finish.system):
        own = list(group)
        axes.plot([it.seconds for it in own], [it.mrr for it in own], marker="o", label=system)
    for finish in finishes:
        place = finish.seconds, finish.mrr
        axes.annotate(finish.setting, place, (4, -11), textcoords="offset points", fontsize=8)
    axes.margins(0.15)
    axes.set_xlim(left=0)
    axes.set(title=title, xlabel="Seconds to learn and to rank", ylabel="Filtered test MRR")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)

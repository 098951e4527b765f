"""Where an experiment leaves its figure, its numbers and its verdicts."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import gossip
from gossip.plots import page_of_panels

T = TypeVar("T")


class Finding(NamedTuple):
    claim: str
    measured: str
    verdict: str  # "holds", "does not hold" or "not run"


@dataclass
class Report:
    quick: bool = False
    data_folder: Path | None = None
    figure: Any = None
    numbers: list[tuple[str, str, Any, float]] = field(default_factory=list)  # panel, series, x, y
    findings: list[Finding] = field(default_factory=list)

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def panels(self, rows: int, columns: int) -> Any:
        """A (rows, columns) array of axes."""
        self.figure, axes = page_of_panels(rows, columns)
        return axes

    def curves(
        self, ax: Any, title: str, table: gossip.Table, kind: Any = "steps", labels: Any = None
    ) -> None:
        gossip.plot(table, ax, kind=kind).set_title(title)
        if labels:
            ax.legend(ax.get_lines(), labels, frameon=False)
        for row in table.rows:
            at, mean = row.curve(kind)[:2]
            self.numbers += [
                (title, row.method, x, y) for x, y in zip(at.tolist(), mean.tolist(), strict=True)
            ]

    def points(self, ax: Any, title: str, x: Any, series: dict[str, Any], **settings: Any) -> None:
        for (name, y), marker in zip(series.items(), "osd^vx+", strict=False):
            ax.plot(x, y, marker=marker, markersize=4, label=name)
            self.numbers += [(title, name, *point) for point in zip(x, np.asarray(y).tolist(), strict=True)]
        ax.set(title=title, **settings)
        ax.legend(frameon=False)

    def claim(self, claim: str, measured: str, holds: Any) -> None:
        self.findings.append(Finding(claim, measured, "holds" if holds else "does not hold"))

    def data_sets(self, *names: str) -> dict[str, tuple[Any, Any]]:
        """Those that are present, by name. The others are reported as not run."""
        found = {}
        for name in names:
            files = (
                [path for path in self.data_folder.rglob(f"{name}*") if path.is_file()]
                if self.data_folder
                else []
            )
            if files:
                found[name] = gossip.read_data(min(files, key=lambda path: (len(path.name), path)))
            else:
                self.findings.append(
                    Finding(
                        f"The data set {name}",
                        "not in the --data folder" if self.data_folder else "give its folder as --data",
                        "not run",
                    )
                )
        return found


def listing(numbers: Any, style: str = ".2f") -> str:
    return ", ".join(format(number, style) for number in numbers)


def mean_steps(table: gossip.Table) -> Any:
    return np.array([np.mean([trial.steps for trial in row.trials]) for row in table.rows])


def late_errors(table: gossip.Table) -> Any:
    """Each method's error, averaged over the trials and the last third of their checks."""
    return np.array(
        [
            np.mean([np.array_split(each.trace.error, 3)[-1].mean() for each in row.trials])
            for row in table.rows
        ]
    )

"""Our figures beside those they are held against, with a verdict on each, as Markdown."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from midcourse.trial import Floats

NOMINAL, PASSES, LIMIT = 0.025, 0.0265, 0.028

Verdict = Literal["pass", "limit", "warned", "FAIL", "shown"]


@dataclass(frozen=True)
class Cell:
    text: str
    verdict: Verdict = "shown"  # which is not judged
    gap: float = 0.0  # as a share of what is allowed


@dataclass
class Table:
    title: str
    legend: str
    rows: dict[str, dict[str, Cell]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def judged(self) -> list[Cell]:
        return [c for row in self.rows.values() for c in row.values() if c.verdict != "shown"]

    def markdown(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows.values() for column in row))
        body = [
            [label, *(row[c].text if c in row else "" for c in columns), _verdict(row)]
            for label, row in self.rows.items()
        ]
        return f"## {self.title}\n\n{self.legend}\n\n{_grid(['', *columns, 'Verdict'], body)}\n"


def published(name: str) -> list[dict[str, str]]:
    """The rows of a file of printed values. Its comments give the source."""
    text = (Path(__file__).parent / "published" / f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))


def widening(stated: int, run: int) -> float:
    """Monte Carlo error, and so a tolerance stated for more trials than were run, grows by this."""
    return math.sqrt(max(stated / run, 1))


def within(text: str, difference: float, allowed: float) -> Cell:
    gap = abs(difference) / allowed
    return Cell(text, "pass" if gap <= 1 + 1e-9 else "FAIL", gap)  # so NaN fails


def beside(ours: float, printed: str, allowed: float | None) -> Cell:
    """Ours to the printed digits. With nothing `allowed` the two are only shown."""
    text = f"{ours:.{len(printed.partition('.')[2])}f} ({printed})"
    return Cell(text) if allowed is None else within(text, ours - float(printed), allowed)


def mean(values: Floats, digits: int = 4) -> Cell:
    """With its Monte Carlo standard error."""
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    return Cell(f"{np.mean(values):.{digits}f} ± {error:.{digits}f}")


def error_rate(rejections: Floats, stated: int) -> Cell:
    """A one-sided error at a nominal 0.025, by the project's standard."""
    excess = (float(np.mean(rejections)) - NOMINAL) / widening(stated, len(rejections))
    cell = within(mean(rejections).text, max(excess, 0.0), LIMIT - NOMINAL)
    if cell.verdict == "pass" and NOMINAL + excess > PASSES + 1e-12:
        return Cell(cell.text, "limit", cell.gap)
    return cell


def tails(benefit: Floats, harm: Floats, stated: int) -> dict[str, Cell]:
    """The error of the test and of its mirror image, each judged by itself."""
    return {"Benefit": error_rate(benefit, stated), "Harm": error_rate(harm, stated)}


def count(rows: Floats) -> Cell:
    return Cell(f"{len(rows):,}")


def summary(tables: Sequence[Table]) -> str:
    def lines() -> Iterator[list[str]]:
        for table in tables:
            verdicts = [cell.verdict for cell in table.judged]
            counts = [len(verdicts), *map(verdicts.count, ("pass", "limit", "warned", "FAIL"))]
            worst = max((cell.gap for cell in table.judged), default=0.0)
            yield [table.title, *map(str, counts), f"{worst:.0%}"]

    header = [
        "",
        "Checked",
        "Passed",
        "At the limit",
        "Beyond it, and warned of",
        "Failed",
        "Worst gap, of that allowed",
    ]
    return f"## Summary\n\n{_grid(header, list(lines()))}"


def _verdict(row: dict[str, Cell]) -> str:
    for verdict in ("FAIL", "warned", "limit"):
        if columns := [column for column, cell in row.items() if cell.verdict == verdict]:
            return f"{verdict}: {', '.join(columns)}"
    return "pass" if any(cell.verdict == "pass" for cell in row.values()) else "not judged"


def _grid(header: list[str], body: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))

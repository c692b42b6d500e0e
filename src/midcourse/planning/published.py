"""What only reproduces Hattori and Uno's Tables 3 and 4, from the colon trial.

The paper divides by the number at risk where Greenwood's formula divides by the survivors, and
leaves covariates uncentred, which makes the gain depend on their origin. No design uses this.

The tables follow from other inputs than their text states. Table 3 augments by four covariates,
not three, and its "blind review" is the first 200 patients of the Lev+5FU arm alone. Table 4 prints
16 times e2, and its rows belong to the sets below, which are not the forward path of its labels.
"""

import csv
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from midcourse.sequential.normal import upper_quantile, upper_tail
from midcourse.trial import Floats

TAU, DIFFERENCE, ALPHA = 1825.0, 150.0, 0.05
_CATEGORICAL = ("differ", "extent")
_FOUR = ("nodes", "differ", "extent", "adhere")
_LATER = ("obstruct", "perfor", "age", "sex")

# n: unadjusted at design and at the review, then augmented at design and at the review.
_TABLE_3 = {
    360: (0.676, 0.719, 0.776, 0.754),
    370: (0.688, 0.730, 0.787, 0.766),
    380: (0.700, 0.742, 0.798, 0.776),
    390: (0.711, 0.752, 0.808, 0.787),
    400: (0.722, 0.763, 0.818, 0.797),
    410: (0.732, 0.773, 0.827, 0.807),
    420: (0.743, 0.783, 0.836, 0.816),
    430: (0.752, 0.792, 0.844, 0.825),
    440: (0.762, 0.801, 0.852, 0.833),
    450: (0.771, 0.810, 0.860, 0.841),
    460: (0.780, 0.818, 0.867, 0.849),
    470: (0.789, 0.826, 0.874, 0.857),
    480: (0.797, 0.834, 0.881, 0.864),
    490: (0.805, 0.842, 0.887, 0.871),
    500: (0.813, 0.849, 0.893, 0.877),
}
# Each step's covariates, e2 and power with 490 patients.
_TABLE_4 = (
    ((), None, 0.805),
    (("differ",), 228207.8, 0.821),
    (("nodes", "extent"), 865255.6, 0.867),
    (_FOUR[:3], 1136876, 0.886),
    (_FOUR, 1159761, 0.887),
    (_FOUR + _LATER[:1], 1164897, 0.888),
    (_FOUR + _LATER[:2], 1166504, 0.888),
    (_FOUR + _LATER[:3], 1166505, 0.888),
    (_FOUR + _LATER, 1166509, 0.888),
)


@dataclass(frozen=True)
class Comparison:
    """One printed number beside ours."""

    table: str
    row: str
    column: str
    printed: float
    computed: float
    tolerance: float  # a unit of the last digit that the whole column prints

    @property
    def agrees(self) -> bool:
        return abs(self.computed - self.printed) <= self.tolerance


@dataclass(frozen=True)
class Sample:
    """Colon patients pooled, under the paper's conventions and with equal allocation."""

    columns: dict[str, Floats]

    @cached_property
    def martingale(self) -> Floats:
        """Each patient's integral in formula (8)."""
        time, died = self.columns["time"], self.columns["event"] == 1
        steps = np.unique(time[died & (time <= TAU)])
        at_risk = time[:, None] >= steps
        deaths = (time[:, None] == steps) & died[:, None]
        hazard = deaths.sum(axis=0) / at_risk.sum(axis=0)
        areas = np.cumprod(1 - hazard) * np.diff(steps, append=TAU)
        return (deaths - at_risk * hazard) @ (areas[::-1].cumsum()[::-1] / at_risk.mean(axis=0))

    @property
    def sigma2(self) -> float:
        return 4 * float(np.mean(self.martingale**2))

    def e2(self, covariates: Sequence[str]) -> float:
        if not covariates:
            return 0.0
        matrix = np.column_stack([self._expanded(name) for name in covariates])
        fitted = matrix @ np.linalg.lstsq(matrix, self.martingale)[0]
        return float(np.mean(fitted**2))

    def power(self, size: int, covariates: Sequence[str] = ()) -> float:
        """Formula (9), which counts rejections on either side."""
        drift = DIFFERENCE * math.sqrt(size / (self.sigma2 - 4 * self.e2(covariates)))
        critical = upper_quantile(ALPHA / 2)
        return upper_tail(critical - drift) + upper_tail(critical + drift)

    def _expanded(self, name: str) -> Floats:
        values = self.columns[name]
        if name in _CATEGORICAL:
            return (values[:, None] == np.unique(values)[1:]).astype(np.float64)
        return values


def colon_sample(colon_csv: Path, arms: Collection[str], first: int | None = None) -> Sample:
    """The patients of `arms` who have `nodes` and `differ`; with `first`, that many lowest ids."""
    with colon_csv.open(newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row.pop("rx") in arms and all(row.values())]
    rows = sorted(rows, key=lambda row: int(row["id"]))[:first]
    return Sample({name: np.array([float(row[name]) for row in rows]) for name in rows[0]})


def reproduce_tables(colon_csv: Path) -> list[Comparison]:
    """Every number of Tables 3 and 4. `colon_csv` is the file of the colon example."""
    design, review = colon_sample(colon_csv, ["Obs"]), colon_sample(colon_csv, ["Lev+5FU"], 200)
    columns = [
        (f"{test}, {stage}", sample, covariates)
        for test, covariates in (("unadjusted", ()), ("augmented", _FOUR))
        for stage, sample in (("design stage", design), ("blind review", review))
    ]
    found = [
        Comparison("Table 3", f"n = {size}", name, printed, sample.power(size, covariates), 1e-3)
        for size, row in _TABLE_3.items()
        for (name, sample, covariates), printed in zip(columns, row, strict=True)
    ]
    for step, (chosen, e2, power) in enumerate(_TABLE_4):
        label = f"step {step}"
        if e2 is not None:
            found.append(Comparison("Table 4", label, "e2", e2, 16 * design.e2(chosen), 1.0))
        found.append(Comparison("Table 4", label, "power", power, design.power(490, chosen), 1e-3))
    return found

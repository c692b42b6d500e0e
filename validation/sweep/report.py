"""Screen every plan, confirm the suspects, and hold each against the standard or its warning."""

import re
import sys
from collections.abc import Iterator

import numpy as np
import verdicts
from runner import Runner
from verdicts import LIMIT, NOMINAL, PASSES, Table, count, mean

from midcourse.monitoring.cautions import cautions
from midcourse.monitoring.protocol import protocol_of
from sweep.choices import FACTORS, label
from sweep.covering import allowed_pairs, covering
from sweep.trials import (
    BENEFIT,
    CONFIRMED,
    HARM,
    LAST_SCREEN,
    MISSED,
    QUICK_TRIALS,
    SCREENED,
    SUSPECT,
    Cell,
)

# By truth, the words with which a warning of `check` speaks of it.
_WARNED_OF = {
    "rare events": ("if events are rare",),
    "drift": ("later patients vary more",),
    "small trial": ("with under",),
}


def cells() -> list[Cell]:
    """A subgroup shares the effect, which leaves its graph with nothing to measure there."""
    return [
        Cell(number, choices, scenario)
        for number, choices in enumerate(covering(), start=1)
        for scenario in SCREENED
        if (scenario, choices["procedure"]) != ("effect", "a subgroup")
    ]


def tables(runner: Runner) -> Iterator[Table]:
    found, few = cells(), runner.trials or (QUICK_TRIALS if runner.quick else 0)
    for cell in found:
        cell.extend(runner, few or SCREENED[cell.scenario])
        while not few and cell.suspect and cell.trials < LAST_SCREEN:
            cell.extend(runner, min(2 * cell.trials, LAST_SCREEN))
        _tell("screened", cell)
    for cell in found:
        if not few and cell.suspect:
            cell.extend(runner, CONFIRMED)
            _tell("confirmed", cell)
    table = Table(
        "The sweep",
        f"{len(covering())} plans, in which {len(allowed_pairs()):,} pairs of choices meet. Under "
        "the effect, Benefit is the rate at which the other hypotheses are falsely rejected. "
        f"Only a plan that stays above {SUSPECT} gets {CONFIRMED:,} trials. With fewer, a pass "
        "means that it is no suspect.",
    )
    for cell in found:
        table.rows[f"{cell.number}, {cell.scenario}: {label(cell.choices)}"] = row_of(
            cell, None if few else CONFIRMED
        )
    yield table
    if not few:
        yield _by_choice([cell for cell in found if cell.scenario == "null"])


def _tell(stage: str, cell: Cell) -> None:
    rates = " ".join(f"{rate:.4f}" for rate, _ in cell.errors().values())
    print(
        f"{stage} {cell.number} {cell.scenario}, {cell.trials:,} trials: {rates}", file=sys.stderr
    )


def row_of(cell: Cell, enough: int | None) -> dict[str, verdicts.Cell]:
    """Only a cell with `enough` trials can fail. With None, it is not judged at all."""
    row, errors = {"Trials": count(cell.rows)}, cell.errors()
    for name, column in (("Benefit", BENEFIT), ("Harm", HARM), ("Coverage", MISSED)):
        row[name] = verdicts.Cell("")
        if column in errors:
            values, (rate, error) = cell.measured(column), errors[column]
            text = mean(1 - values if column == MISSED else values).text if len(values) > 1 else ""
            if enough is None:
                row[name] = verdicts.Cell(text)
            elif cell.trials < enough or rate <= PASSES:
                row[name] = verdicts.Cell(text, "pass")
            else:
                row[name] = _above_the_standard(cell, text, rate, error)
    return row


def _above_the_standard(cell: Cell, text: str, rate: float, error: float) -> verdicts.Cell:
    """The plan then needs a warning that is about its truth, with a figure no better than ours."""
    gap = (rate - NOMINAL) / (LIMIT - NOMINAL)
    for warning in cautions(protocol_of(cell.case.plan)):
        figures = map(float, re.findall(r"\b0\.0(?!25\b)\d+", warning))
        applies = any(words in warning for words in _WARNED_OF.get(cell.choices["truth"], ()))
        if applies and max(figures, default=0.0) >= rate - 2 * error:
            return verdicts.Cell(f"{text}, warned of", "limit" if rate <= LIMIT else "warned", gap)
    return verdicts.Cell(text, "FAIL", gap)


def _by_choice(nulls: list[Cell]) -> Table:
    table = Table(
        "The sweep, by choice",
        "The mean under the null over the plans with each choice, from each plan's first screen. "
        "It would show a fault that is too small to show in one plan.",
    )
    for factor, levels in FACTORS.items():
        for level in levels:
            own = [cell for cell in nulls if cell.choices[factor] == level]
            row = table.rows[f"{factor}: {level}"]
            row["Plans"] = verdicts.Cell(str(len(own)))
            for name, column in (("Benefit", BENEFIT), ("Harm", HARM)):
                values = np.concatenate([cell.measured(column)[: SCREENED["null"]] for cell in own])
                row[name] = verdicts.error_rate(values, CONFIRMED)
    return table

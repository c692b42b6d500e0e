"""Runs virtual trials in blocks, on one core or several, with the same numbers either way."""

import hashlib
import json
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from verdicts import NOMINAL, PASSES

from midcourse.simulation.cases import Case
from midcourse.trial import Floats

BLOCK, MOST_TRIALS = 1000, 120_000

# Given a subject, a seed and the trials' numbers, a row for each trial.
Measure = Callable[[Any, int, range], Floats]


@dataclass(frozen=True)
class Runner:
    seed: int
    trials: int | None = None  # in place of each run's own number
    quick: bool = False
    pool: Executor | None = None
    keep: Path | None = None  # finished blocks are stored here, and read back

    def rows(self, measure: Measure, subject: Any, trials: int, quick_trials: int = 0) -> Floats:
        count = self.trials or (quick_trials if self.quick else trials)
        return self.between(measure, subject, 0, count)

    def until_clear(
        self,
        measure: Measure,
        subject: Any,
        trials: int,
        quick_trials: int,
        worst: Callable[[Floats], float],
    ) -> Floats:
        """`rows`, and then more while chance could put the `worst` error rate across the line."""
        rows = self.rows(measure, subject, trials, quick_trials)
        while not (self.trials or self.quick) and len(rows) < MOST_TRIALS:
            error = (NOMINAL * (1 - NOMINAL) / len(rows)) ** 0.5
            if not PASSES - error < worst(rows) < PASSES + 2.5 * error:
                break
            more = self.between(measure, subject, len(rows), min(2 * len(rows), MOST_TRIALS))
            rows = np.concatenate([rows, more])
        return rows

    def between(self, measure: Measure, subject: Any, start: int, end: int) -> Floats:
        """The rows of these trials' numbers."""
        blocks = [range(first, min(first + BLOCK, end)) for first in range(start, end, BLOCK)]
        work = partial(_block, measure, subject, self.seed, self.keep)
        return np.concatenate(list((self.pool.map if self.pool else map)(work, blocks)))


def _block(measure: Measure, subject: Any, seed: int, keep: Path | None, numbers: range) -> Floats:
    if keep is None:
        return measure(subject, seed, numbers)
    stated = json.dumps((measure.__name__, subject, seed), default=_stated, sort_keys=True)
    name = hashlib.sha256(stated.encode()).hexdigest()[:16]
    file = keep / f"{name}-{numbers.start}-{numbers.stop}.npy"
    if not file.exists():
        keep.mkdir(parents=True, exist_ok=True)
        unfinished = file.with_suffix(".part.npy")
        np.save(unfinished, measure(subject, seed, numbers))
        unfinished.replace(file)
    return np.load(file)


def _stated(case: Case) -> list[dict[str, Any]]:
    return [part.model_dump(mode="json", exclude_unset=True) for part in (case.plan, case.scenario)]

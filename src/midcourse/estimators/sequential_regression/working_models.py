"""The steps of sequential regression: who has which measurement, and each step's model columns."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from midcourse.errors import InputError
from midcourse.estimators.common.kernels import ones
from midcourse.estimators.common.model_matrix import (
    MOST_COLUMNS,
    check_width,
    expand,
    standardise,
    width,
)
from midcourse.estimators.sequential_regression.keys import RegressionKeys
from midcourse.estimators.sequential_regression.terms import Factor, Term, earlier_than, parse_terms
from midcourse.trial import ROUNDING, Bools, Floats, FollowUp, Ints, ShortTerm

_WINDOW = 0.95  # a visit's window closes once this share of its measurements has come in

Block = list[tuple[str, Floats]]  # the named columns of one covariate or term


@dataclass(frozen=True, slots=True)
class WorkingModel:
    """The working model fitted on the patients who have `measurement`."""

    measurement: str
    names: list[str]  # of the columns, the intercept first
    columns: Floats  # standardised, but for the intercept
    raw: list[Floats]  # on their own scale


@dataclass(frozen=True, slots=True)
class Cohorts:
    """Each patient's latest measurement: 0 is the outcome, and the highest is baseline alone."""

    cohort: Ints
    missed: dict[str, Bools]  # of the short-term endpoints that anyone has missed
    warnings: tuple[str, ...]


def once_due(endpoint: RegressionKeys, data: FollowUp) -> FollowUp:
    """Hold back outcomes that came early, such as deaths, while anyone's is still pending.

    The models stand for the pending by those with an outcome, who must not be chosen by it.
    """
    early = data.known & (data.on_study < endpoint.follow_up - ROUNDING)
    if not np.count_nonzero(early) or (data.known | data.lost).all():
        return data
    return replace(
        data,
        known=data.known & ~early,
        value=np.where(early, np.nan, data.value),
        time=np.where(early, data.on_study, data.time),
    )


def cohorts(data: FollowUp) -> Cohorts:
    """Sort patients by how far they have come.

    A patient who has passed a visit without its measurement stays with the others who have come
    as far, and "missed" is their value. A measurement that came early waits until it is due.
    Cohorts then depend on the calendar alone, so that no reason for missing a visit, or for
    coming early, can bias the estimate.
    """
    reached = data.known
    cohort = (~reached).astype(np.int64)
    missed: dict[str, Bools] = {}
    warnings: tuple[str, ...] = ()
    followed = np.where(data.lost, data.time, data.on_study) if data.short_term else data.on_study
    for measurement in reversed(data.short_term):
        seen = measurement.values == measurement.values
        # One time for the seen and the unseen, or the cohort would hold too many who attend.
        opens = measurement.due - ROUNDING
        if np.count_nonzero((followed >= opens) & ~seen):
            opens = _window_end(measurement, seen) - ROUNDING
        reached = reached | (np.where(seen, data.on_study, followed) >= opens)
        cohort += ~reached
        if count := np.count_nonzero(reached & ~seen):
            missed[measurement.name] = reached & ~seen
            warnings += (
                f"{count} patient(s) have passed the time of {measurement.name} without it; "
                "the working models treat that as a value of its own.",
            )
    return Cohorts(cohort, missed, warnings)


def steps(
    endpoint: RegressionKeys, data: FollowUp, missed: dict[str, Bools], samples: list[Bools]
) -> tuple[list[WorkingModel], tuple[str, ...]]:
    """The working models from the outcome back to baseline, and warnings of imputation.

    `samples` marks those who are fitted together: each arm, or everyone.
    """
    n = len(data.known)
    blocks: dict[str, Block] = {}
    warnings: tuple[str, ...] = ()
    if data.baseline:
        names, columns, warnings = expand(data.baseline)
        named = zip(names, columns, strict=True)
        blocks = {c.name: [next(named) for _ in range(width(c))] for c in data.baseline}
    categorical = {c.name for c in data.baseline if c.levels is not None}
    for measurement in data.short_term:
        values = measurement.values
        if measurement.name in missed:
            values = _filled(values, missed[measurement.name], samples)
        blocks[measurement.name] = [(measurement.name, values)]

    result = []
    for name, terms in _terms(
        endpoint.outcome_name,
        tuple((measurement.name, measurement.due) for measurement in data.short_term),
        tuple(covariate.name for covariate in data.baseline),
        tuple(endpoint.models.items()),
    ):
        block: Block = []
        for term in terms:
            block += _term_columns(term, blocks, categorical)
            if len(block) > MOST_COLUMNS:
                check_width({f"the working model for {name}": len(block)})
        if missed:
            used = {factor.name for term in terms for factor in term}
            block += [(f"{x} missed", missed[x].astype(float)) for x in missed if x in used]
        raw = [ones(n), *(column for _, column in block)]
        columns = np.array(raw, np.float64)
        standardise(columns[1:])
        result.append(
            WorkingModel(name, ["intercept", *(label for label, _ in block)], columns, raw)
        )
    return result, warnings


@lru_cache(maxsize=64)
def _terms(
    outcome: str,
    short_term: tuple[tuple[str, float], ...],
    baseline: tuple[str, ...],
    models: tuple[tuple[str, str], ...],
) -> list[tuple[str, tuple[Term, ...]]]:
    due, formulas = dict(short_term), dict(models)
    return [
        (name, parse_terms(formulas[name]))
        if name in formulas
        else (name, tuple((Factor(earlier),) for earlier in earlier_than(name, due, baseline)))
        for name in (outcome, *reversed(due))
    ]


def _window_end(measurement: ShortTerm, seen: Bools) -> float:
    """Until then an absent measurement is taken to be on its way, and not missed."""
    if not seen.any():
        return np.inf
    times = np.sort(measurement.time[seen])
    return max(measurement.due, float(times[int(_WINDOW * len(times))]))


def _filled(values: Floats, missed: Bools, samples: list[Bools]) -> Floats:
    """The sample's own mean stands in: the indicator absorbs it wherever it can be estimated."""
    values, seen = values.copy(), values == values
    for member in samples:
        donors = seen & member if (seen & member).any() else seen
        values[missed & member] = values[donors].mean() if donors.any() else 1.0
    return values


def _term_columns(term: Term, blocks: dict[str, Block], categorical: set[str]) -> Block:
    product = _factor_columns(term[0], blocks, categorical)
    for factor in term[1:]:
        columns = _factor_columns(factor, blocks, categorical)
        check_width({":".join(map(str, term)): len(product) * len(columns)})
        with np.errstate(all="ignore"):
            product = [(f"{a}:{b}", x * y) for a, x in product for b, y in columns]
        if any((np.abs(column) > 1e150).any() for _, column in product):
            raise InputError(f"The term {':'.join(map(str, term))} overflows; rescale it.")
    return product


def _factor_columns(factor: Factor, blocks: dict[str, Block], categorical: set[str]) -> Block:
    block = blocks[factor.name]
    if not factor.function and factor.power == 1:
        return block
    if factor.name in categorical:
        raise InputError(
            f"The term {factor} needs numbers, but {factor.name} is categorical; "
            f"write plain {factor.name} in models."
        )
    values = result = block[0][1]
    with np.errstate(all="ignore"):
        if factor.function:  # one of the parser's few names
            result = getattr(np, factor.function)(values + factor.shift)
        result = result**factor.power
    if outside := np.count_nonzero(~(np.abs(result) < 1e150) & (values == values)):
        raise InputError(
            f"The term {factor} cannot be computed for {outside} value(s) of {factor.name}; "
            f"correct them, or choose another transform in models, such as log({factor.name} + 1)."
        )
    return [(str(factor), result)]

"""What only the allocation can show of an export. Closed: its details may unblind."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from midcourse.data.cut import against_control
from midcourse.data.doubt import Doubt
from midcourse.data.export.allocation import MatchedAllocation
from midcourse.errors import some_of
from midcourse.plan import Plan
from midcourse.trial import EARLY, BlindedCut, Covariate, Floats, Ints, Outcomes

TELLING_COVARIATES = "covariates that give the arm away"
TELLING_COLUMNS = "reported columns that give the arm away"
_TELLING = 0.2  # of the arm's variance, explained by a covariate
_TELLING_LATER = 0.8  # after entry, treatment may move it as well
_CHANCE = 1e-6
_CHANCE_Z = 4.9


class _Comparison(NamedTuple):
    """One treatment against control."""

    arms: Ints  # 1 for the treatment, and -1 for those outside the comparison
    planned_share: float
    treatment: str  # as the closed details call it


def arm_doubts(
    plan: Plan,
    cut: BlindedCut,
    allocated: MatchedAllocation,
    reported: Iterable[Covariate] = (),
) -> dict[Doubt, str]:
    """Each doubt, worded for the open side, with the patients or columns that it is about.

    `allocated` starts with the patients of the cut. `reported` are the further baseline columns
    that the open side reads.
    """
    pairs = _comparisons(plan, allocated.arms, cut.patients.entry)
    return dict(
        [
            *_absent(plan, cut, allocated),
            *_telling_covariates(plan, cut, pairs),
            *(each for pair in pairs for each in _overdue_in_one_arm(plan, cut, pair)),
            *(each for pair in pairs for each in _other_share(plan, pair)),
            *_telling_columns(reported, pairs),
        ]
    )


def _comparisons(plan: Plan, arms: Ints, entry: Floats) -> list[_Comparison]:
    """Any of several treatments may have been dropped, so each has its concurrent controls."""
    closes = -np.inf if len(plan.arms) > 2 else None
    shares = {each.arm: each.treated_share for each in plan.hypotheses}
    return [
        _Comparison(against_control(arms[: len(entry)], entry, arm, closes), shares[arm], name)
        for arm, name in enumerate(plan.arms)
        if arm
    ]


def absent_finding(count: int) -> str:
    return (
        f"{count} id(s) have an arm in the allocation but are not among the patients read, so the "
        "export may be incomplete."
    )


def share_warnings(plan: Plan, arms: Ints, entry: Floats) -> list[str]:
    """The planned share enters the information, so one that the data rule out is worth a word."""
    return [
        f"{_share_in_words(plan, pair)}, where the plan expects {pair.planned_share:.0%}. Patients "
        "may be missing or mislabelled; if not, the information fraction rests on a wrong share."
        for pair in _comparisons(plan, arms, entry)
        if _share_z(pair) >= 4
    ]


def entrants_after_drop(plan: Plan, arms: Ints, closed_at: Mapping[str, int]) -> list[str]:
    """`closed_at` has the patients enrolled by the day on which each dropped arm closed."""
    compared = arms[arms >= 0]
    return [
        f"{count} patient(s) entered the arm {name} after it was dropped, when {enrolled} were "
        "enrolled. They count toward the total, so the other arms will fall short of their planned "
        "sizes unless the committee raises it."
        for name, enrolled in closed_at.items()
        if (count := np.count_nonzero(compared[enrolled:] == plan.arms.index(name)))
    ]


def ratio_key(plan: Plan) -> str:
    return "design.ratio" if len(plan.arms) > 2 else "design.treated_share"


def _share_in_words(plan: Plan, pair: _Comparison) -> str:
    whose = "the patients" if len(plan.arms) == 2 else "the patients in it and control"
    return f"{pair.arms[pair.arms >= 0].mean():.0%} of {whose} are on {pair.treatment}"


def _share_z(pair: _Comparison) -> float:
    treated, planned = pair.arms[pair.arms >= 0], pair.planned_share
    spread = (max(len(treated), 1) * planned * (1 - planned)) ** 0.5
    return abs(np.count_nonzero(treated) - planned * len(treated)) / spread


def _other_share(plan: Plan, pair: _Comparison) -> Iterator[tuple[Doubt, str]]:
    """With one treatment, only a time to event's information, or its test, rests on the share."""
    survival = any(endpoint.kind == "time-to-event" for endpoint in plan.endpoints.values())
    if (survival or len(plan.arms) > 2) and _share_z(pair) > _CHANCE_Z:
        doubt = Doubt(
            "lost",
            "treated share",
            f"The arms' sizes do not fit `{ratio_key(plan)}`, on which the boundaries rest.",
            "Correct the key, or look for patients who are missing or mislabelled.",
        )
        yield doubt, f"{_share_in_words(plan, pair)}."


def _overdue_in_one_arm(
    plan: Plan, cut: BlindedCut, pair: _Comparison
) -> Iterator[tuple[Doubt, str]]:
    """A table of outcomes that was sorted by arm, and cut off, lacks one arm's alone."""
    arms = pair.arms
    for section, endpoint in plan.endpoints.items():
        if endpoint.over_time:
            continue
        outcomes = cut.patients.outcomes[section]
        due = (arms >= 0) & (cut.time - cut.patients.entry >= endpoint.follow_up)
        left = outcomes.lost | (outcomes.time < EARLY * endpoint.follow_up)
        unheard_of = (np.isnan(outcomes.value) & ~left)[due]
        treated = arms[due] == 1
        spread = (due.sum() * unheard_of.var() * treated.var()) ** 0.5 if due.any() else 0.0
        if spread and abs(unheard_of @ (treated - treated.mean())) > _CHANCE_Z * spread:
            doubt = Doubt(
                "lost",
                f"outcomes of {section}",
                f"{endpoint.file or plan.data.subjects.file}: the table may be incomplete.",
                "Export it again.",
                tuple(cut.patients.ids[due][unheard_of].tolist()),
            )
            detail = (
                f"Of the {unheard_of.sum()} patients who lack {endpoint.outcome_name} and are not "
                f"known to have left, {(unheard_of & treated).sum()} are on {pair.treatment}."
            )
            yield doubt, detail


def _absent(
    plan: Plan, cut: BlindedCut, allocated: MatchedAllocation
) -> Iterator[tuple[Doubt, str]]:
    assert plan.data.allocation
    absent = allocated.absent[~(allocated.absent_entry > cut.time)].tolist()
    if absent and not plan.data.allocation.unused_ids:
        file = plan.data.allocation.file
        doubt = Doubt(
            "lost",
            "absent patients",
            f"{file}: {absent_finding(len(absent))}",
            "Export every randomized patient or, if the list holds numbers that nobody was given, "
            "set `data.allocation.unused_ids: true`.",
            tuple(absent),
        )
        yield doubt, f"The export lacks id {some_of(absent, 20)}."


def _telling_covariates(
    plan: Plan, cut: BlindedCut, pairs: Sequence[_Comparison]
) -> Iterator[tuple[Doubt, str]]:
    telling = {
        covariate.name: None
        for section in plan.endpoints
        for covariate, most in _covariates(cut.patients.outcomes[section])
        if any(_gives_away(covariate, pair.arms, most) for pair in pairs)
    }
    if telling:
        doubt = Doubt(
            "odd",
            TELLING_COVARIATES,
            "A covariate all but gives the arm away. Adjusting for it would remove the effect, and "
            "a look would put it on the open record.",
            "Remove it from the plan, and from the export that the sponsor sees.",
            tuple(telling),
        )
        yield doubt, f"The arm can be told from {some_of(telling)}."


def _telling_columns(
    reported: Iterable[Covariate], pairs: Sequence[_Comparison]
) -> Iterator[tuple[Doubt, str]]:
    if telling := sorted(
        {each.name for each in reported for pair in pairs if _gives_away(each, pair.arms, _TELLING)}
    ):
        doubt = Doubt(
            "odd",
            TELLING_COLUMNS,
            "A column under `report` all but gives the arm away, and would go on the open record.",
            "Remove it from the plan, and from the export that the sponsor sees.",
            tuple(telling),
        )
        yield doubt, f"The arm can be told from {some_of(telling)}."


def _covariates(outcomes: Outcomes) -> Iterator[tuple[Covariate, float]]:
    """Each with the share of the arm that it may explain. Visits count at entry and at the last."""
    yield from ((covariate, _TELLING) for covariate in (*outcomes.baseline, *outcomes.strata))
    if visits := outcomes.visits:
        for name, values in zip(visits.names, visits.values.T, strict=True):
            for rows, most in ((visits.time <= 0, _TELLING), (~np.isnan(values), _TELLING_LATER)):
                latest = np.full(len(outcomes.value), np.nan)
                latest[visits.patient[rows]] = values[rows]
                yield Covariate(name, latest), most


def _gives_away(covariate: Covariate, arms: Ints, most: float) -> bool:
    """Whether its groups, or its being missing, explain most of the arm and cannot by chance."""
    compared = arms >= 0
    treated, values = (arms[compared] == 1).astype(np.float64), covariate.values[compared]
    if not len(treated) or treated.var() == 0:
        return False
    groups = _groups(values, covariate.levels is not None)
    sizes, count = np.bincount(groups), len(treated)
    if not 1 < len(sizes) < count:
        return False
    means = np.bincount(groups, treated) / sizes
    explained = float(sizes @ (means - treated.mean()) ** 2) / (count * treated.var())
    fitted = len(sizes) - 1
    if 1 - (1 - explained) * (count - 1) / (count - 1 - fitted) <= most:
        return False
    from scipy.special import betainc

    chance = betainc((count - fitted - 1) / 2, fitted / 2, max(1 - explained, 0.0))
    # In a handful of patients the F test's tail is too thin: any split has at least this chance.
    return bool(max(chance, 2.0 ** (len(sizes) - count)) < _CHANCE)


def _groups(values: Floats, categorical: bool) -> Ints:
    """Each category, or each tenth of a measurement, with the missing as a group of their own."""
    present = values[~np.isnan(values)]
    if not categorical and len(np.unique(present)) > 10:
        tenth = np.quantile(present, np.linspace(0.1, 0.9, 9)).searchsorted(values)
        values = np.where(np.isnan(values), np.nan, tenth)
    return np.unique(values, return_inverse=True)[1]

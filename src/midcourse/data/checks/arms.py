"""What only the allocation can show of an export. Closed: its details may unblind."""

from collections.abc import Iterable, Iterator

import numpy as np

from midcourse.data.doubt import Doubt
from midcourse.data.export.allocation import MatchedAllocation
from midcourse.errors import some_of
from midcourse.plan import Plan
from midcourse.trial import EARLY, BlindedCut, Bools, Covariate, Floats, Ints, Outcomes

TELLING_COVARIATES = "covariates that give the arm away"
TELLING_COLUMNS = "reported columns that give the arm away"
_TELLING = 0.2  # of the arm's variance, explained by a covariate
_TELLING_LATER = 0.8  # after entry, treatment may move it as well
_CHANCE = 1e-6
_CHANCE_Z = 4.9


def arm_doubts(
    plan: Plan, cut: BlindedCut, allocated: MatchedAllocation, reported: Iterable[Covariate] = ()
) -> dict[Doubt, str]:
    """Each doubt, worded for the open side, with the patients or columns that it is about.

    `allocated` starts with the patients of the cut. `reported` are the further baseline columns
    that the open side reads.
    """
    arms = allocated.arms[: len(cut.patients.ids)]
    checks = (_telling_covariates, _overdue_in_one_arm, _other_share)
    found = (each for check in checks for each in check(plan, cut, arms))
    return dict([*_absent(plan, cut, allocated), *found, *_telling_columns(reported, arms)])


def absent_finding(count: int) -> str:
    return (
        f"{count} id(s) have an arm in the allocation but are not among the patients read, so the "
        "export may be incomplete."
    )


def share_warnings(plan: Plan, treated: Bools) -> list[str]:
    """The planned share enters the information, so one that the data rule out is worth a word."""
    planned = plan.design.treated_share
    if _share_z(planned, treated) < 4:
        return []
    return [
        f"{treated.mean():.0%} of the patients are on treatment, where the plan expects "
        f"{planned:.0%}. Patients may be missing or mislabelled; if not, the information "
        "fraction rests on a wrong share."
    ]


def _share_z(planned: float, treated: Bools) -> float:
    spread = (max(len(treated), 1) * planned * (1 - planned)) ** 0.5
    return abs(np.count_nonzero(treated) - planned * len(treated)) / spread


def _other_share(plan: Plan, cut: BlindedCut, arms: Ints) -> Iterator[tuple[Doubt, str]]:
    """Only for a time to event does a look's information, or its test, rest on the share."""
    survival = any(endpoint.kind == "time-to-event" for endpoint in plan.endpoints.values())
    if survival and _share_z(plan.design.treated_share, arms[arms >= 0] == 1) > _CHANCE_Z:
        doubt = Doubt(
            "lost",
            "treated share",
            "The arms' sizes do not fit `design.treated_share`, on which the boundaries rest.",
            "Correct the key, or look for patients who are missing or mislabelled.",
        )
        yield doubt, f"{np.mean(arms[arms >= 0] == 1):.0%} of the patients are on treatment."


def _overdue_in_one_arm(plan: Plan, cut: BlindedCut, arms: Ints) -> Iterator[tuple[Doubt, str]]:
    """A table of outcomes that was sorted by arm, and cut off, lacks one arm's alone."""
    for section, endpoint in plan.endpoints.items():
        if endpoint.kind == "time-to-event":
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
                f"known to have left, {(unheard_of & treated).sum()} are on treatment."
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


def _telling_covariates(plan: Plan, cut: BlindedCut, arms: Ints) -> Iterator[tuple[Doubt, str]]:
    telling = {
        covariate.name: None
        for section in plan.endpoints
        for covariate, most in _covariates(cut.patients.outcomes[section])
        if _gives_away(covariate, arms, most)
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


def _telling_columns(reported: Iterable[Covariate], arms: Ints) -> Iterator[tuple[Doubt, str]]:
    if telling := sorted({each.name for each in reported if _gives_away(each, arms, _TELLING)}):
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

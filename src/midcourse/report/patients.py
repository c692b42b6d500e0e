"""What both reports have: tables of patients, together or in groups, and changes of plan."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from midcourse.data.committee.report_data import ReportData
from midcourse.data.sources import column_key
from midcourse.plan import Plan
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.labels import Labels
from midcourse.report.numbers import NOTHING, count_of, decimals_for, fixed, moment, percent
from midcourse.report.plain_words import edit_in_words, for_committee
from midcourse.trial import BlindedCut, Bools, Covariate, Floats, Patients, to_moment


def baseline_table(
    patients: Patients, conduct: ReportData, labels: Labels, groups: Mapping[str, Bools]
) -> list[Block]:
    """Of the columns that the plan names, if any: no other is read."""
    modelled = (c for each in patients.outcomes.values() for c in (*each.baseline, *each.strata))
    covariates: dict[str, Covariate] = {}
    for covariate in (*conduct.columns("baseline"), *modelled, *conduct.columns("subgroups")):
        covariates.setdefault(column_key(covariate.name), covariate)
    if not covariates:
        return []
    members = list(groups.values())
    rows = [["Patients", *(str(member.sum()) for member in members)]]
    for covariate in covariates.values():
        rows += _rows(covariate, labels, members)
    return [Table("baseline", "At baseline", ["", *groups], rows, most=120, unfolded=True)]


def amendments_table(amendments: Sequence[Mapping[str, Any]]) -> list[Block]:
    """Each has a `reason`, what changed, and on the closed side `when`."""
    rows = [
        [*([each["when"]] if "when" in each else []), "; ".join(_amended(each)), each["reason"]]
        for each in amendments
    ]
    columns = ["When", "Change", "Reason"][-len(rows[0]) :] if rows else []
    return [Table("amendments", "Amendments", columns, rows)] if rows else []


def reestimation_paragraph(review: Mapping[str, Any] | None, unit: str) -> list[Block]:
    if not review:
        return []
    before, size = review["previous_sample_size"], review["sample_size"]
    change = (
        "kept the sample size at" if size == before else f"changed the sample size from {before} to"
    )
    text = (
        f"At {moment(review['cut'], unit)}, with {review['enrolled']} enrolled, the "
        f"re-estimation from the pooled variance {change} {size}."
    )
    if review["capped"]:
        reached = percent(review["expected_information"] / review["required_information"])
        text += (
            f" No allowed sample size gives the planned power; this one gives {reached} of the "
            "information needed."
        )
    return [Paragraph(text, "Blinded sample size re-estimation.")]


def lag_note(cut: BlindedCut, outcomes_at: float, unit: str) -> list[Block]:
    if outcomes_at == cut.time:
        return []
    when = moment(to_moment(outcomes_at, cut.patients.dated), unit)
    text = (
        f"Outcomes and follow-up are as of {when}, up to when every patient's status is complete."
    )
    return [Paragraph(text, tone="note")]


def excluded_note(plan: Plan) -> list[Block]:
    if (share := plan.data.compared_share) == 1:
        return []
    text = (
        "The trial has other arms than those compared, and the blinded side cannot tell who is "
        f"in them. Counts here are of all arms; {share:.0%} of their information is counted."
    )
    return [Paragraph(text, tone="note")]


def _amended(amendment: Mapping[str, Any]) -> Iterator[str]:
    yield from map(edit_in_words, amendment.get("edits", ()))
    for each in amendment.get("vouched", ()):
        yield f"vouched for: {for_committee(each['finding'])}"
    for key, what in (("lost_patients", "removed"), ("reallocated_patients", "in another arm")):
        if ids := amendment.get(key):
            yield f"{what}: {', '.join(ids[:20])}{' and others' if len(ids) > 20 else ''}"


def _rows(covariate: Covariate, labels: Labels, members: list[Bools]) -> Iterator[list[str]]:
    values, present = covariate.values, ~np.isnan(covariate.values)
    name, codes = labels.column(covariate.name), labels.codes(covariate.name)

    def counted(label: str, marked: Bools) -> list[str]:
        return [
            f"{name}: {label}",
            *(count_of(int((marked & m).sum()), int(m.sum())) for m in members),
        ]

    seen = np.unique(values[present]).tolist()
    if covariate.levels is not None:
        for code, level in enumerate(covariate.levels):
            yield counted(labels.code(covariate.name, level), values == code)
    elif seen and all(f"{value:g}" in codes for value in seen):
        yield from (counted(codes[f"{value:g}"], values == value) for value in seen)
    elif seen and set(seen) <= {0, 1}:
        yield counted(codes.get("1", "coded 1"), values == 1)
    elif seen:
        decimals = decimals_for(float(values[present].std()))
        groups = [values[present & member] for member in members]
        yield [f"{name}: mean (SD)", *(mean_and_sd(group, decimals) for group in groups)]
    if not present.all():
        yield counted("missing", ~present)


def mean_and_sd(values: Floats, decimals: int) -> str:
    if len(values) < 2:
        return fixed(float(values[0]), decimals) if len(values) else NOTHING
    return f"{fixed(float(values.mean()), decimals)} ({fixed(float(values.std(ddof=1)), decimals)})"

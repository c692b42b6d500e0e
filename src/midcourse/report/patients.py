"""What both reports have: tables of patients, together or in groups, and changes of plan."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from midcourse.plan import Plan
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.numbers import NOTHING, count_of, decimals_for, fixed, moment, percent
from midcourse.trial import Bools, Covariate, Patients


def baseline_table(patients: Patients, groups: Mapping[str, Bools]) -> list[Block]:
    """Of the covariates that the plan names, if any: no other column is read."""
    covariates = {
        covariate.name: covariate
        for outcomes in patients.outcomes.values()
        for covariate in (*outcomes.baseline, *outcomes.strata)
    }
    if not covariates:
        return []
    members = list(groups.values())
    rows = [["Patients", *(str(member.sum()) for member in members)]]
    for covariate in covariates.values():
        rows += _rows(covariate, members)
    return [Table("baseline", "Baseline covariates", ["", *groups], rows)]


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
        f"At {moment(review['cut'], unit)}, with {review['enrolled']} enrolled, the review of the "
        f"pooled variance {change} {size}."
    )
    if review["capped"]:
        reached = percent(review["expected_information"] / review["required_information"])
        text += (
            f" No allowed size gives the planned power; this one gives {reached} of the "
            "information needed."
        )
    return [Paragraph(text, "Blinded review.")]


def excluded_note(plan: Plan) -> list[Block]:
    if (share := plan.data.compared_share) == 1:
        return []
    text = (
        "The trial has other arms than the two compared, and the blinded side cannot tell who is "
        f"in them. Counts here are of all arms; {share:.0%} of their information is counted."
    )
    return [Paragraph(text, tone="note")]


def _amended(amendment: Mapping[str, Any]) -> Iterator[str]:
    yield from amendment.get("edits", ())
    yield from (f"vouched for: {each['finding']}" for each in amendment.get("vouched", ()))
    for key, what in (("lost_patients", "removed"), ("reallocated_patients", "in another arm")):
        if ids := amendment.get(key):
            yield f"{what}: {', '.join(ids[:20])}{' and others' if len(ids) > 20 else ''}"


def _rows(covariate: Covariate, members: list[Bools]) -> Iterator[list[str]]:
    values, present = covariate.values, ~np.isnan(covariate.values)

    def counted(label: str, marked: Bools) -> list[str]:
        return [label, *(count_of(int((marked & m).sum()), int(m.sum())) for m in members)]

    if covariate.levels is not None:
        for code, level in enumerate(covariate.levels):
            yield counted(f"{covariate.name}: {level}", values == code)
    elif present.any() and np.isin(values[present], (0, 1)).all():
        yield counted(f"{covariate.name}: 1", values == 1)
    elif present.any():
        decimals = decimals_for(float(values[present].std()))
        groups = [values[present & member] for member in members]
        yield [
            f"{covariate.name}: mean (SD)",
            *(
                f"{fixed(group.mean(), decimals)} ({fixed(group.std(ddof=1), decimals)})"
                if len(group) > 1
                else NOTHING
                for group in groups
            ),
        ]
    if not present.all():
        yield counted(f"{covariate.name}: missing", ~present)

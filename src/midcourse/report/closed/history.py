"""The looks and decisions so far, what has changed since, and where this report comes from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from midcourse.monitoring.unblinded.result_fields import Result
from midcourse.report.closed.facts import ClosedFacts, TrialFacts
from midcourse.report.document import Block, Paragraph, Table
from midcourse.report.numbers import NOTHING, exact, fixed, moment, percent, plural, small
from midcourse.report.patients import amendments_table
from midcourse.trial import to_moment

_SHOWN_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "snakemake")


def looks(facts: ClosedFacts) -> Iterator[Block]:
    design, scale, results = (
        facts.plan.design,
        facts.scale(),
        [*facts.earlier_results, facts.result],
    )
    if scale.se is None:  # this look has no estimate, so the latest that had one sets the rounding
        errors = [result.lead.se for result in results if result.lead.se]
        scale = replace(scale, se=errors[-1] if errors else None)
    futility = any(result.lead.futility_z is not None for result in results)
    sides = ["efficacy", "futility"][: 1 + futility]

    def number(result: Result) -> str:
        return "Overrun" if result.kind == "update" else str(result.look)

    columns = [
        "Look",
        "Cut",
        "Patients",
        "Information",
        "z",
        *(f"{side.capitalize()} z" for side in sides),
        "Alpha spent",
    ]
    rows = [
        [
            number(result),
            moment(result.cut, facts.unit),
            str(result.enrolled),
            percent(result.lead.information_fraction),
            fixed(result.lead.z),
            *(fixed(getattr(result.lead, f"{side}_z")) for side in sides),
            small(result.lead.alpha_spent),
        ]
        for result in results
    ]
    note = f"Alpha spent is cumulative, of {exact(design.alpha)} in all. {_driver(facts)}"
    note += " The harm boundary is the efficacy z with a minus sign." * (design.sides == 2)
    yield Table("looks", "Statistics and boundaries", columns, rows, note)
    sides += ["harm"] * (design.sides == 2)
    columns = [
        "Look",
        "Estimate",
        "Repeated interval",
        *(f"{side.capitalize()} boundary" for side in sides),
    ]
    rows = [
        [
            number(result),
            scale.shown(result.lead.estimate),
            scale.interval(result.lead.repeated_confidence_interval),
            *(scale.shown(getattr(result.lead, f"{side}_estimate")) for side in sides),
        ]
        for result in results
    ]
    if any(result.lead.estimate is not None for result in results):
        yield Table("looks-effect", scale.title, columns, rows)
    lead = facts.result.lead
    if facts.protocol.combination and lead.z is not None:
        text = "z is the combination of the stages with their planned weights."
        text += f" Without the weights it is {fixed(lead.unweighted_z, 3)}"
        restated = lead.unweighted_efficacy_z
        yield Paragraph(
            text + ("." if restated is None else f", and the boundary {fixed(restated, 3)}."),
            tone="note",
        )
    yield from decisions(facts)


def decisions(facts: TrialFacts) -> Iterator[Block]:
    """Those on earlier looks, and the meetings that had none."""
    decided, rows = {each["look"]: each for each in facts.decisions}, []
    for result in facts.earlier_results:
        row = [
            str(result.look),
            moment(result.cut, facts.unit),
            _action(result.recommendation, result.drop_arms),
        ]
        if each := decided.get(result.look):
            size = str(each["sample_size"]) + (
                f", {each['events']} events" if "events" in each else ""
            )
            reason = " ".join([each["reason"], *(f"FLAGGED: {flag}" for flag in each["flags"])])
            row += [_action(each["action"], each.get("arms", ())), size, reason]
        rows.append([*row, NOTHING, NOTHING, NOTHING][:6])
    if rows:
        columns = ["Look", "Cut", "Recommended", "Decided", "Size", "Reason"]
        yield Table("decisions", "Decisions", columns, rows)
    if cuts := facts.earlier_meetings:
        dates = (moment(to_moment(cut, facts.enrolled.patients.dated), facts.unit) for cut in cuts)
        yield Paragraph(
            f"The committee has also seen the outcomes by arm, without a test, on the data up to "
            f"{', '.join(dates)}.",
            "Meetings without a look.",
        )


def _action(action: str, arms: Sequence[str]) -> str:
    return f"drop {', '.join(arms)}" if arms else action.replace("-", " ")


def _driver(facts: ClosedFacts) -> str:
    design, fraction = facts.plan.design, facts.result.lead.information_fraction
    of = "the maximum information" if design.monitoring == "information" else "that planned"
    of = "the planned events" if design.events else of
    if facts.protocol.combination:
        weights = ", ".join(map(percent, facts.protocol.planned))
        text = (
            f"It is spent by the planned fractions ({weights}), as the combination test requires."
        )
    elif design.efficacy.family in ("obrien-fleming", "pocock", "wang-tsiatis"):
        text = (
            "Each look spends the alpha that it would have spent on schedule. Its boundary is "
            "computed for the information observed."
        )
    elif design.efficacy.family == "stated":
        text = "The boundaries are as stated, and are raised only if they would spend more."
    elif design.spending_time != "observed":
        text = "It is spent by the lesser of the planned and the observed information fraction"
        if design.spending_time == "calendar":
            text = "It is spent by the share of the planned calendar time that has passed"
        if (time := facts.result.lead.spending_time) is not None:
            text += f", here {percent(time)}"
        text += "; the final look spends the rest."
    else:
        text = (
            f"It is spent by the information, as a share of {of}; the final look spends the rest."
        )
        if facts.result.kind == "interim" and fraction and fraction > 0.99:
            text += " This look's fraction was capped at 99%."
    if facts.blinded_fraction is not None and facts.result.kind != "update":
        text += f" The blinded fraction at this cut was {percent(facts.blinded_fraction)}."
    return text


def changes(facts: TrialFacts) -> Iterator[Block]:
    ids, codes = facts.whole.patients.ids.tolist(), facts.allocation.tolist()
    arm = {id: facts.arms.names[code] for id, code in zip(ids, codes, strict=True) if code >= 0}
    rows = [
        [c.id, arm.get(c.id, NOTHING), facts.labels.column(c.field), c.before, c.after]
        for c in facts.data_notes.changes
    ]
    if rows:
        title = f"{plural(len(rows), 'change')} to data that the last look used"
        note = "That look stands as it was held."
        yield Table("changes", title, ["Patient", "Arm", "Field", "Was", "Is"], rows, note, most=25)
    elif facts.earlier_results:
        yield Paragraph("No data that the last look used have changed.")
    yield from amendments_table(facts.amendments)


def provenance(facts: TrialFacts) -> Table:
    record, software = facts.provenance, facts.provenance["software"]
    libraries = ", ".join(f"{name} {software['libraries'].get(name)}" for name in _SHOWN_LIBRARIES)
    rows = [
        ["Head of the record", record["head"]],
        ["Recorded", f"{record['when']}, by {record['who']}"],
        ["Plan", record["plan_sha256"]],
        *([name, digest] for name, digest in record["sources"].items()),
        [f"Midcourse {software['midcourse']}", software["code_sha256"]],
        ["Statistical rules", f"edition {facts.protocol.edition}"],
        ["Environment", f"Python {software['python']} on {software['platform']}; {libraries}"],
    ]
    note = (
        "Hashes are SHA-256. Keep the head with the minutes: “midcourse verify --head” then shows "
        "whether the record has been rewritten or shortened."
    )
    return Table("provenance", "", [], rows, note)

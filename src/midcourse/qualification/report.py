"""The qualification report: what was installed, and each value as expected and as found."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from midcourse.qualification.case import Outcome, Value
from midcourse.report.document import Block, Document, Paragraph, Section, Table

_SCOPE = (
    "The cases compare this installation with answers that were obtained without it. Their inputs "
    "are in resources/reference, within the folder named above. They do not cover the ipw and aipw "
    "estimators, whose reference data may not be distributed. Nor do they cover the default "
    "small-sample corrections other than the variances of the mixed model and rate ratio, blinded "
    "information, conditional power, sample sizes other than numbers of events, re-estimation, "
    "simulation, safety tables, or file formats other than CSV. The project's own tests cover "
    "those. This report supports a site's qualification of the software, and does not replace its "
    "procedures."
)


def qualification_report(
    when: str, software: dict[str, Any], site: dict[str, str], outcomes: Sequence[Outcome]
) -> Document:
    failed = [each for each in outcomes if not each.passed]
    values = sum(len(each.values) for each in outcomes)
    verdict = Paragraph(
        f"{len(outcomes) - len(failed)} of {len(outcomes)} cases, with {values} values in all, "
        "agree with their references within the stated tolerances.",
        "FAILED" if failed else "Passed",
        "verdict",
    )
    topics = {topic: [*own] for topic, own in groupby(outcomes, lambda each: each.topic)}
    counts = [
        [topic, str(len(own)), str(sum(not each.passed for each in own))]
        for topic, own in topics.items()
    ]
    installed = [
        ["Midcourse", software["midcourse"]],
        ["SHA-256 of its source", software["code_sha256"]],
        ["SHA-256 of its workflow and reference cases", site["shipped_sha256"]],
        ["Folder", site["folder"]],
        ["Host and account", f"{site['host']}, {site['account']}"],
        ["Python", software["python"]],
        ["Platform", software["platform"]],
    ]
    libraries = [*map(list, software["libraries"].items())]
    signatures = [[role, "", "", ""] for role in ("Performed by", "Reviewed by")]
    first: list[Block] = [
        verdict,
        *(Paragraph(_fault(each), f"{each.topic}: {each.name}.", "warning") for each in failed),
        Table("summary", "", ["Topic", "Cases", "Failed"], counts),
        Table("installation", "The installation", [], installed),
        Paragraph(_SCOPE, "Scope."),
        Table("signatures", "", ["", "Name", "Date", "Signature"], signatures),
    ]
    sections = [
        Section("", first),
        *(
            Section(topic, [*_topic(place, own)], new_page=place == 1)
            for place, (topic, own) in enumerate(topics.items(), start=1)
        ),
        Section("Libraries", [Table("libraries", "", ["Library", "Version"], libraries, most=999)]),
    ]
    return Document("Qualification of Midcourse", f"Run at {when}", "QUALIFICATION", sections)


def _fault(outcome: Outcome) -> str:
    wrong = [each.quantity for each in outcome.values if not each.agrees]
    return outcome.error or f"These differ from their references: {', '.join(wrong)}."


def _topic(place: int, outcomes: Sequence[Outcome]) -> Iterator[Block]:
    sources = [*dict.fromkeys(each.source for each in outcomes if each.values)]
    rows = [
        [f"{each.name} [{sources.index(each.source) + 1}]", *_cells(value)]
        for each in outcomes
        for value in each.values
    ]
    columns = ["Case [source]", "Quantity", "Expected", "Found", "Tolerance", "Result"]
    note = " ".join(f"[{n}] {text.rstrip('.')}." for n, text in enumerate(sources, start=1))
    yield Table(f"topic-{place}", "", columns, rows, note, most=max(len(rows), 1))


def _cells(value: Value) -> list[str]:
    shown = [
        "none" if each is None else each if isinstance(each, str) else f"{each:.8g}"
        for each in (value.expected, value.found)
    ]
    return [value.quantity, *shown, f"{value.tolerance:.2g}", "pass" if value.agrees else "FAIL"]

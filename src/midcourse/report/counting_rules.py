"""The rules by which safety was counted, with how often each came into play."""

from collections.abc import Iterator

import numpy as np

from midcourse.report.document import Paragraph
from midcourse.report.numbers import exact, plural
from midcourse.safety.events import EventCounts

_EXPOSURE = (
    "It runs from the first dose to the last or, without a last, to the cut or the end of the "
    "patient's study. The time at risk runs to the first onset, or else to the earliest of the "
    "cut, the end of the study and the end of the window. Both days count, and a year has 365.25."
)


def counting_rules(events: EventCounts) -> Iterator[Paragraph]:
    among = events.among
    rules = {
        "Who counts.": _patients(events),
        "Which events count.": _emergence(events),
        "The cut.": (
            "The day of the cut counts, and nothing later does. An event that ends later is "
            "ongoing, with no outcome. Deaths and withdrawals count from their own dates, and "
            "deaths whatever the window or the mark of seriousness."
        ),
        "Patients and grades.": _grades(events),
        "Exposure.": _EXPOSURE,
    }
    if among.groups > 1:
        rules["Differences."] = (
            "The intervals are those of Miettinen and Nurminen (1985). They describe and do not "
            "test: they allow neither for the number of rows nor for repeated meetings."
        )
    if among.groups > 1 and "labs" in among.data.tables:
        rules["Laboratory."] = (
            "Each patient's worst value after the day of the first dose counts, among those who "
            "have one with its limit. A possible case of Hy's law has ALT or AST of at least 3 "
            "times the upper limit and, then or within 30 days, bilirubin of at least twice it."
        )
    yield from (Paragraph(text, lead, "note") for lead, text in rules.items())


def _patients(events: EventCounts) -> str:
    among, dosing = events.among, events.among.dosing
    ours = among.randomized >= 0
    if "first_assumed" in dosing:
        text = "The export has no date of first dose, so everyone counts as treated from entry."
    else:
        text = (
            "Those dosed by the cut count, which leaves out "
            f"{plural(int((ours & ~among.dosed).sum()), 'patient')}."
        )
    if among.groups == 1:
        return text
    if "received" not in dosing:
        return f"{text} They count as randomized, since the allocation has no treatment received."
    crossed = among.dosed & (among.group != among.randomized)
    text += (
        f" They count by the treatment received, which for {crossed.sum()} is not the one "
        "allocated."
    )
    if unsaid := int((ours & among.dosed & np.isnan(dosing["received"])).sum()):
        text += f" For {unsaid} it is not given, and they count as randomized."
    return text


def _emergence(events: EventCounts) -> str:
    among, records = events.among, events.records
    if among.keys.events.emergent:
        text = "An event is treatment-emergent if the export marks it so."
    else:
        until = (
            f"up to {exact(among.window)} days after the last" if among.window < np.inf else "on"
        )
        text = (
            f"An event is treatment-emergent from the day of the first dose {until}. One without "
            "an onset counts, unless its end or the export's own mark rules that out."
        )
    words = {
        "before_first_dose": "from before the first dose",
        "no_onset_date": "without an onset",
        "after_window": "from after the window",
        "not_flagged": "otherwise not marked",
    }
    left = [f"{m.sum()} {words[reason]}" for reason, m in events.left_out.items() if m.any()]
    if undosed := int((~among.dosed & (among.randomized >= 0))[events.patient].sum()):
        left.append(f"{undosed} of patients not yet dosed")
    text += f" These records are left out: {', '.join(left)}." if left else ""
    partial, undated, uncoded = (
        int((events.emergent & marked).sum())
        for marked in (
            records["partial"] == 1,
            np.isnan(records["onset"]),
            np.isnan(records["term"]),
        )
    )
    rule = "is the day of the first dose if that lies in it, and else its first day"
    if day := among.keys.events.partial_dates:
        rule = f"is its {day} day"
    return (
        f"{text} An onset known only to the month or year {rule}. Of the {events.emergent.sum()} "
        f"records counted, {partial} have a partial onset, {undated} have none, and {uncoded} have "
        "no coded term."
    )


def _grades(events: EventCounts) -> str:
    grading = events.among.data.grading
    text = "A patient counts once in a row, however many records they have."
    if "severe" in events.kinds:
        text += (
            " They count at their worst known grade. Severe means at least "
            f"“{grading.grades[grading.severe_from]}”, and is not the same as serious."
        )
    if grading.fatal is not None:
        text += " An event that is fatal after the cut has the grade below until then."
    if "related" in events.kinds:
        text += " An event is related if that is at least possible, or is not given."
    return text

"""The table of adverse events."""

import re
from collections.abc import Iterator

import numpy as np

from midcourse.data.cells.table import Column, spelling_key
from midcourse.data.committee.cells import says, spans, texts, yes_or_no
from midcourse.data.committee.columns import QUERIES, column_of
from midcourse.data.committee.conduct import linked_rows
from midcourse.data.committee.report_data import INTEREST, QUERY, CodedTable, Grading
from midcourse.data.export.roster import Roster, Rows
from midcourse.data.formats.written_dates import imputation_flag
from midcourse.data.sources import column_key
from midcourse.errors import some_of
from midcourse.keys.section import YES_NO
from midcourse.plan import Plan
from midcourse.plan.safety import AdverseEvents
from midcourse.trial import Bools, Covariate, Floats

PLACE = "safety.events"
DEATH = re.compile(r"(?<!non.)(?<!non)(?<!not )(fatal|death|died|dead|deceased)\b")
_WITHDRAWN = re.compile(r"^(?!.*(interrupt|temporar|not |no )).*(withdrawn|discontinu|stopped)")
_SERIOUS = YES_NO | {"serious": 1.0, "non-serious": 0.0, "not serious": 0.0}
_RELATED = (
    YES_NO
    | dict.fromkeys(("unknown", "not assessable", "not assessed"), np.nan)
    | dict.fromkeys(
        (
            *("possible", "probable", "definite", "certain", "likely", "very likely", "related"),
            *("possibly", "probably", "definitely", "suspected", "reasonable possibility"),
            *("possibly related", "probably related", "definitely related", "likely related"),
        ),
        1.0,
    )
    | dict.fromkeys(
        (
            *("none", "remote", "unlikely", "doubtful", "unrelated", "not related"),
            *("unlikely related", "probably not related", "not suspected", "not applicable"),
            "no reasonable possibility",
        ),
        0.0,
    )
)
_WORDS = ("Mild", "Moderate", "Severe", "Life-threatening", "Fatal")
_NUMBERED = Grading(tuple(f"Grade {grade}" for grade in range(1, 6)), 2, 4)
_GRADE_OF = {word.casefold(): grade for grade, word in enumerate(_WORDS)} | {
    "life threatening": 3,
    "death": 4,
}


def read_events(
    roster: Roster, plan: Plan, keys: AdverseEvents, first_dose: Floats
) -> tuple[CodedTable, Grading] | None:
    """Sorted by patient, onset and term. Without any sign of death, it has no column `fatal`."""
    if (rows := linked_rows(roster, PLACE, keys)) is None:
        return None

    def column(key: str, needed: bool = False) -> Column | None:
        return column_of(rows.table, PLACE, keys, key, needed)

    for name in keys.codes:
        rows.table.column(name, f"{PLACE}.codes")
    term, outcome, action = (
        texts(column(k, k == "term"), plan) for k in ("term", "outcome", "action")
    )
    grade, grading = _grades(column("grade"), keys)
    flag = yes_or_no(column("emergent"), keys.codes)
    ended, relation = column("end"), column("related")
    end = spans(rows, ended)
    onset = _onsets(rows, column("onset", True), first_dose[rows.patient], end[1], flag)
    stopping = action is not None and any(map(_has_letters, action.levels or ()))
    table = CodedTable.of(
        {
            "patient": rows.patient,
            **onset,
            "end": end[1] if ended else None,
            "ends_later": np.zeros(len(rows.patient)),
            "emergent": flag,
            "term": term,
            "body_system": texts(column("body_system"), plan),
            "verbatim": _verbatim(rows, plan, keys, term),
            "serious": yes_or_no(column("serious", True), keys.codes, _SERIOUS),
            "fatal": _fatal(yes_or_no(column("fatal"), keys.codes), outcome, grade, grading),
            "grade": grade,
            "related": yes_or_no(relation, keys.codes, _RELATED),
            "relation": texts(relation, plan),
            "action": action,
            "withdrawn": np.asarray(says(action, _WITHDRAWN.search)) if stopping else None,
            "outcome": outcome,
            **dict(_special_interest(rows, plan, keys)),
        }
    )
    return table.take(np.lexsort((table["term"], table["onset"], rows.patient))), grading


def _onsets(
    rows: Rows, column: Column | None, first_dose: Floats, end: Floats, flag: Floats | None
) -> dict[str, np.ndarray]:
    """A period that holds the first dose stands for that day, and any other for its first day."""
    first, last = spans(rows, column)
    partial = first < last
    if column and rows.roster.dated:
        last = np.fmax(last, _end_of_imputed_period(rows, column, first, flag))
    doubtful = (first < first_dose) & (first_dose <= last) & ~(end < first_dose)
    return {"onset": np.where(doubtful, first_dose, first), "partial": partial | (first < last)}


def _end_of_imputed_period(
    rows: Rows, column: Column, onset: Floats, flag: Floats | None
) -> Floats:
    """Where ADaM has filled in the day or the month itself, and has not judged the event."""
    name, ends = imputation_flag(column_key(column.name)), np.full(len(onset), np.nan)
    if not (name and rows.table.has(name) and (marks := rows.table.column(name, PLACE))):
        return ends
    level = marks.match(["D", "M"])
    for code, period in enumerate(("datetime64[M]", "datetime64[Y]")):
        chosen = (level == code) & ~np.isnan(onset) & (True if flag is None else flag == 1)
        start = onset[chosen].astype(np.int64).astype("datetime64[D]").astype(period)
        ends[chosen] = (start + 1).astype("datetime64[D]").astype(np.int64) - 1
    return ends


def _grades(column: Column | None, keys: AdverseEvents) -> tuple[Floats | None, Grading]:
    if column is None or (column.blank.all() and len(column.blank) and not keys.grades):
        return None, Grading()
    if keys.grades:
        found = column.match(keys.grades)
        grading = Grading(keys.grades, keys.grades.index(keys.severe_from or ""))
    else:
        cells, codes = column.distinct
        on_file = column.table.sheet.value_labels.get(column.position, {})
        words = [spelling_key(on_file.get(cell, cell)) for cell in cells]
        numbers = [re.match(r"(?:grade |g)?([1-5])(?![\d.,])", word) for word in words]
        grades = [
            int(number[1]) - 1 if number else _GRADE_OF.get(word, -1)
            for word, number in zip(words, numbers, strict=True)
        ]
        found = np.array(grades, dtype=np.int64)[codes]
        grading = Grading(_WORDS, 2, 4) if max(grades, default=0) > 2 else Grading(_WORDS[:3], 2)
        grading = _NUMBERED if any(numbers) else grading
    column.refuse(
        (found < 0) & ~column.blank,
        f"which is no known grade. Correct it, or list the grades in `{PLACE}.grades`, mildest "
        f"first, and the first that is severe in `{PLACE}.severe_from`.",
    )
    return np.where(found < 0, np.nan, found), grading


def _fatal(
    flag: Floats | None, outcome: Covariate | None, grade: Floats | None, grading: Grading
) -> Bools | None:
    signs = [] if flag is None else [flag == 1]
    if outcome and (not outcome.levels or any(map(_has_letters, outcome.levels))):
        signs.append(np.asarray(says(outcome, DEATH.search)))
    if grade is not None and grading.fatal is not None and (signs or grading.fatal in grade):
        signs.append(grade == grading.fatal)
    return np.logical_or.reduce(signs) if signs else None


def _verbatim(
    rows: Rows, plan: Plan, keys: AdverseEvents, term: Covariate | None
) -> Covariate | None:
    """Free text is kept only where there is no coded term."""
    uncoded = np.isnan(term.values) if term else np.zeros(len(rows.patient), dtype=bool)
    if (found := texts(column_of(rows.table.take(uncoded), PLACE, keys, "verbatim"), plan)) is None:
        return None
    values = np.full(len(uncoded), np.nan)
    values[uncoded] = found.values
    return Covariate(found.name, values, found.levels)


def _special_interest(rows: Rows, plan: Plan, keys: AdverseEvents) -> Iterator[tuple[str, Bools]]:
    table = rows.table
    for name, conditions in keys.special_interest.items():
        chosen = np.ones(len(table), dtype=bool)
        for column_name, wanted in conditions.items():
            if column := table.column(column_name, f"{PLACE}.special_interest.{name}"):
                values = wanted if isinstance(wanted, list) else [wanted]
                labels = [value for value in values if value]
                found = column.match(labels)
                chosen &= (found >= 0) | (column.blank & (len(labels) < len(values)))
                if unseen := [label for place, label in enumerate(labels) if place not in found]:
                    table.findings.note(
                        f"{table.sheet.name}: no event has {column_name} {some_of(unseen)}, which "
                        f"the plan lists under {name}."
                    )
        yield INTEREST + name, chosen
    queries: dict[str, Bools] = {}
    for name in () if keys.special_interest else filter(table.has, QUERIES):
        if query := texts(table.column(name, PLACE), plan):
            for code, level in enumerate(query.levels or ()):
                queries[level] = queries.get(level, False) | (query.values == code)
    yield from ((QUERY + level, chosen) for level, chosen in queries.items())


def _has_letters(text: str) -> bool:
    """A bare code, such as 5, says nothing of what it stands for."""
    return sum(map(str.isalpha, text)) > 2

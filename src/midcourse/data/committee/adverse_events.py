"""The table of adverse events."""

from collections.abc import Iterator

import numpy as np

from midcourse.data.cells.table import Column
from midcourse.data.committee import vocabulary
from midcourse.data.committee.cells import first_filled, meanings, own_codes, says, texts, yes_or_no
from midcourse.data.committee.columns import QUERIES, column_of, columns_of
from midcourse.data.committee.conduct import linked_rows
from midcourse.data.committee.grades import read_grades
from midcourse.data.committee.report_data import INTEREST, QUERY, CodedTable, Grading
from midcourse.data.doubt import Doubt
from midcourse.data.export.roster import Roster, Rows
from midcourse.data.formats.written_dates import imputation_flag
from midcourse.data.sources import column_key
from midcourse.errors import some_of
from midcourse.plan import Plan
from midcourse.plan.safety import AdverseEvents
from midcourse.trial import Bools, Covariate, Floats

PLACE = "safety.events"


def read_events(
    roster: Roster, plan: Plan, keys: AdverseEvents, first_dose: Floats
) -> tuple[CodedTable, Grading] | None:
    """Sorted by patient, onset and term. Without any sign of death, it has no column `fatal`."""
    if (rows := linked_rows(roster, PLACE, keys)) is None:
        return None
    rows = _without_blank_forms(rows, plan, keys)

    def columns(key: str, needed: bool = False) -> list[Column]:
        return columns_of(rows.table, PLACE, keys, key, needed)

    def column(key: str, needed: bool = False) -> Column | None:
        return column_of(rows.table, PLACE, keys, key, needed)

    for name in keys.codes:
        rows.table.column(name, f"{PLACE}.codes")
    term, outcome, action = column("term", True), column("outcome"), column("action")
    grade, grading = read_grades(columns("grade"), plan, keys)
    flag, relation = yes_or_no(column("emergent"), plan), column("related")
    table = CodedTable.of(
        {
            "patient": rows.patient,
            **_dates(rows, columns("onset", True), columns("end"), first_dose[rows.patient], flag),
            "ends_later": np.zeros(len(rows.patient)),
            "emergent": flag,
            "term": texts(term, plan),
            "body_system": texts(column("body_system"), plan),
            "verbatim": _verbatim(rows, plan, keys, term),
            "serious": yes_or_no(column("serious", True), plan, vocabulary.SERIOUS),
            "fatal": _fatal(yes_or_no(column("fatal"), plan), outcome, plan, grade, grading),
            "grade": grade,
            "related": yes_or_no(relation, plan, vocabulary.RELATED),
            "relation": texts(relation, plan),
            "action": texts(action, plan),
            "withdrawn": _withdrawn(action, plan),
            "outcome": texts(outcome, plan),
            **dict(_special_interest(rows, plan, keys)),
        }
    )
    return table.take(np.lexsort((table["term"], table["onset"], rows.patient))), grading


def _without_blank_forms(rows: Rows, plan: Plan, keys: AdverseEvents) -> Rows:
    """Many systems export a row for a patient who has had no event."""

    def columns(*names: str) -> list[Column]:
        return [each for key in names for each in columns_of(rows.table, PLACE, keys, key)]

    blank = np.ones(len(rows.patient), dtype=bool)
    for column in columns("onset", "end", "grade", "outcome"):
        blank &= column.blank
    empty = rows.take(blank)
    for key in ("term", "verbatim", "serious", "fatal"):
        for column in columns_of(empty.table, PLACE, keys, key):
            denies = meanings(column, plan, {"0": 0.0, **vocabulary.SERIOUS})[0] == 0
            denies |= says(texts(column, plan), vocabulary.NO_EVENT.fullmatch)
            blank[np.isin(rows.table.index, empty.table.index[~(column.blank | denies)])] = False
    if blank.any():
        rows.table.findings.note(
            f"{rows.table.place(blank)}: left out, since no event is named, dated or graded there."
        )
    return rows.take(~blank) if blank.any() else rows


def _dates(
    rows: Rows, onsets: list[Column], ends: list[Column], first_dose: Floats, flag: Floats | None
) -> dict[str, np.ndarray | None]:
    """A period that holds the first dose stands for that day, and any other for its first day."""
    (first, last), (soonest, latest) = first_filled(rows, onsets), first_filled(rows, ends)
    begun, over = first, latest
    if rows.table.reading.partial_dates:  # the plan's rule must not put the dates out of order
        begun, over = first_filled(rows, onsets, False)[0], first_filled(rows, ends, False)[1]
        first = last = np.where(over < first, over, first)
        latest = np.where(latest < first, first, latest)
    rows.table.refuse(over < begun, "the event ends before it begins. Correct one of its dates.")
    if onsets and rows.roster.dated:
        last = np.fmax(last, _end_of_imputed_period(rows, onsets[0], first, flag))
    doubtful = (first < first_dose) & (first_dose <= last) & ~(latest < first_dose)
    onset = np.where(doubtful, first_dose, first)
    # The export knows of the end, so a partial one is as early as the onset allows.
    end = np.minimum(np.fmax(soonest, np.where(np.isnan(onset), first_dose, onset)), latest)
    return {"onset": onset, "partial": first < last, "end": end if ends else None}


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


def _fatal(
    flag: Floats | None, outcome: Column | None, plan: Plan, grade: Floats | None, grading: Grading
) -> Bools | None:
    signs = [] if flag is None else [flag == 1]
    if outcome and own_codes(outcome, plan):
        signs.append(np.asarray(yes_or_no(outcome, plan) == 1))
    elif outcome:
        words = texts(outcome, plan)
        if (bare := np.asarray(says(words, vocabulary.is_bare_code))).any():
            finding = (
                f"{outcome.table.sheet.name}: {outcome.name} holds {outcome.shown(bare)}, which "
                "does not say whether an event was fatal. Deaths may be missing."
            )
            cure = f"List its labels in `{PLACE}.codes`, with 1 for a fatal outcome."
            outcome.table.findings.doubt(Doubt("odd", "outcomes of events", finding, cure))
        if not bare.any() or not (bare | outcome.blank).all():
            signs.append(np.asarray(says(words, vocabulary.means_death)))
    if grade is not None and grading.fatal is not None and (signs or grading.fatal in grade):
        signs.append(grade == grading.fatal)
    return np.logical_or.reduce(signs) if signs else None


def _withdrawn(action: Column | None, plan: Plan) -> Bools | None:
    """None unless every action is understood, since a row of the overview would undercount."""
    if action is None or action.blank.all():
        return None
    values, unknown = meanings(action, plan, vocabulary.WITHDRAWN)
    if not unknown.any():
        return values == 1
    action.table.findings.note(
        f"{action.table.sheet.name}: {action.name} holds {action.shown(unknown)}, so the events "
        f"that stopped the treatment are not counted. List its labels in `{PLACE}.codes`."
    )
    return None


def _verbatim(rows: Rows, plan: Plan, keys: AdverseEvents, term: Column | None) -> Covariate | None:
    """Free text is kept only where there is no coded term."""
    uncoded = term.blank if term else np.zeros(len(rows.patient), dtype=bool)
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

"""A commented plan drafted from the columns of data files."""

import json
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from midcourse.data.cells.table import Table
from midcourse.data.cells.times import holds_dates
from midcourse.data.export.arm_columns import is_arm_column
from midcourse.data.findings import Findings
from midcourse.data.formats import read_sheet
from midcourse.data.formats.sheet import TableRequest
from midcourse.data.sources import column_key
from midcourse.errors import InputError, some_of
from midcourse.keys.reading import Reading
from midcourse.plan.messages import UNCHOSEN

# Patterns for column names, the most telling first.
_IDS = ("usubjid", "subjid", "(subject|patient|participant|record|pat|pt)_?(id|no|number)?", "id")
_ENTRIES = (
    "randdt",
    "rand(omi[sz](ation|ed))?_?(date|dt|day|time|on)|date_(of_)?rand.*",
    "(entry|enrol+(ment|ed)?|inclusion)(_?(date|dt|day|time))?",
    "trtsdt",
)
_ARMS = (
    "trt01p",
    "arm",
    "trtp",
    "(treatment|trt|study|rand)_?(arm|group)?|allocation|rx|treat",
    "group",
    "treated",
)
_TIMES = ("adt", "(visit_?)?(time|date|day)")
_EVENTS = ("event|status|died|dead|death",)
_CENSORING = ("cnsr|censor(ed)?",)
_DROPOUTS = ("drop_?(ped_?)?out|lost(_to_.*)?|ltfu|withdr[ae]wn?|withdrawal|disconfl|left",)
_CONTACTS = ("lstalvdt|(date_)?last_?(known_?)?(contact|seen|alive|visit|fu)(_?(date|dt|day))?",)
_EVENT_DATES = ("dthdt|(death|event)_?(date|dt|day)|date_(of_)?(death|event)",)
_CUTS = ("dcutdt|(data_?)?cut(_?off)?(_?date)?",)


@dataclass(frozen=True)
class _File:
    path: str  # as the plan will name it
    table: Table

    def find(self, patterns: Sequence[str]) -> str | None:
        """The column that fits the earliest of the patterns."""
        for pattern in patterns:
            for name in self.table.sheet.header:
                if re.fullmatch(pattern, column_key(name)):
                    return name
        return None

    def values(self, name: str) -> list[str]:
        """A column's labels in alphabetical order, which says nothing of any patient."""
        column = self.table.column(name, "")
        texts = [] if column is None else column.distinct[0]
        return sorted(text for text in texts if column and not column.marks_missing(text))

    @property
    def has_a_row_a_patient(self) -> bool:
        name = self.find(_IDS)
        return name is None or len(self.values(name)) == len(self.table)

    @property
    def open_columns(self) -> list[str]:
        """All columns but those of arms."""
        arm = self.find(_ARMS)
        names = (name for name in self.table.sheet.header if name and name != arm)
        return [name for name in names if not is_arm_column(name)]


def draft_plan(files: list[Path]) -> str:
    """Plan text for files that will lie in resources/. It loads once each mark is replaced."""
    tables = _read_all(files)
    subjects = max(
        tables,
        key=lambda f: (f.has_a_row_a_patient, not f.find(["paramcd"]), bool(f.find(_ENTRIES))),
    )
    _refuse_without_header(tables)
    with_arms = [f for f in (subjects, *tables) if f.find(_ARMS) and f.has_a_row_a_patient]
    allocation = next((f for each in _ARMS for f in with_arms if f.find([each])), subjects)
    others = [f for f in tables if f is not subjects and f is not allocation]
    adam = sorted((f for f in others if f.find(["paramcd"])), key=lambda f: not f.find(_CENSORING))
    plain = [f for f in others if not f.find(["paramcd"])]
    visits = next((f for f in plain if not f.has_a_row_a_patient), None)
    homes = adam + [f for f in plain if f.has_a_row_a_patient]
    # Beside the arms is the last place to look: a randomization list has other columns too.
    only_entries = set(subjects.open_columns) <= {subjects.find(_IDS), subjects.find(_ENTRIES)}
    homes = homes or [allocation if only_entries else subjects]
    lines = [
        f"# Drafted from the data files' columns. Replace each {UNCHOSEN}, check the other values,",
        "# and run `midcourse check`. A key behind a # is optional.",
        "format: 1",
        _line(0, "title", None, "the trial's name in reports"),
        "data:",
        *_subjects(subjects),
        *_allocation(allocation, subjects),
        *(_visits(visits, subjects) if visits else []),
        *_cut(subjects),
        *_design(),
        "primary:",
        *["  # file: PATH  # if the outcome is not in the subjects' table"]
        * (homes[0] is subjects),
        *_endpoint(homes[0], subjects, visits),
    ]
    if visits:
        lines += _other_readings(visits)
    lines += [
        "",
        "# `midcourse design` gives the sample size from `primary.effect` and these assumptions.",
        "# planning: {control_median: TIME}  # or control_risk, standard_deviation or control_rate",
    ]
    for home in homes[1:]:
        lines += ["", "# Another endpoint. Use it as `secondary`, or in place of `primary`."]
        lines += [f"# {line}" for line in ("secondary:", *_endpoint(home, subjects, None))]
    return "\n".join(lines) + "\n"


def _read_all(files: list[Path]) -> list[_File]:
    findings, tables = Findings(), []
    if not files or len({path.name for path in files}) < len(files):
        raise InputError("Name one or more data files, each with a different file name.")
    for path in files:
        try:
            if not path.is_file():
                raise InputError(f"{path}: there is no such file. Correct the path.")
            sheet = read_sheet(path, TableRequest(str(path), holds_arms=True))
        except InputError as error:
            findings.refuse(str(error))
            continue
        table = Table(sheet, "", Reading(), Findings(), np.arange(len(sheet.rows)))
        tables.append(_File(f"resources/{path.name}", table))
    findings.stop_on_problems()
    return tables


def _refuse_without_header(files: list[_File]) -> None:
    """The draft would list a patient's row as columns, and that may be the allocation's."""
    ids = {id for file in files if (name := file.find(_IDS)) for id in file.values(name)}
    for file in files:
        if not file.find(_IDS) and any(
            name in ids or (column and name in column.distinct[0])
            for name in filter(None, file.table.sheet.header)
            for column in [file.table.column(name, "")]
        ):
            raise InputError(
                f"{file.table.sheet.name}: no header was found, as its first row is like the "
                "others. Put the columns' names in the first row."
            )


def _subjects(file: _File) -> list[str]:
    entry = file.find(_ENTRIES)
    about = "the date or time of randomization"
    if entry is None:
        dates = [c.name for c in file.table.columns() if holds_dates(c, numbers_too=False)]
        about += f": {_choices(dates or file.open_columns)}"
    elif column_key(entry) == "trtsdt":
        about = "first dose, as there is no RANDDT"
    lines = [
        "  subjects:  # one row a patient",
        _line(2, "file", file.path),
        _line(2, "id", file.find(_IDS), "the column of patient ids"),
        _line(2, "entry", entry, about),
    ]
    if flag := file.find(["ittfl", "randfl", "fasfl"]):
        lines.append(f"    where: {{{_scalar(flag)}: Y}}  # the population")
    return lines


def _allocation(file: _File, subjects: _File) -> list[str]:
    arm = file.find(_ARMS)
    labels = file.values(arm) if arm else []
    choices = _choices(labels) if labels else "its label in that column"
    lines = [
        "  allocation:  # only closed steps read it",
        _line(2, "file", file.path if arm else None, "" if arm else "the file with the arms"),
        *_own_id(2, file, subjects),
        _line(2, "arm", arm, "the column of randomized arms"),
        _line(2, "control", None, choices),
        _line(2, "treatment", None, choices),
    ]
    if len(labels) > 2:
        lines.append(
            f"    exclude: [{UNCHOSEN}]  # the other arms; a list in `treatment` pools doses"
        )
    return lines


def _visits(file: _File, subjects: _File) -> list[str]:
    return [
        "  visits:  # one row a visit, for `time_varying`",
        _line(2, "file", file.path),
        *_own_id(2, file, subjects),
        _line(2, "time", file.find(_TIMES), "the visit's date, or its time since entry"),
    ]


def _other_readings(file: _File) -> list[str]:
    """Only the user knows what the rows of a long table are."""
    return [
        "",
        "# If the table under `data.visits` holds the outcome itself, remove that section. Then:",
        f"# - with a row for each event, give `primary` the keys `file: {_scalar(file.path)}`,",
        "#   `estimand: rate-ratio` and `method: negative-binomial`, and the events' dates as its",
        '#   `outcome` (the manual\'s "Recurrent events");',
        "# - with a row for each visit, give it that `file`, a `where` for the last visit, and",
        '#   `short_term` for the earlier ones, for mmrm or sequential-regression ("Data files").',
    ]


def _cut(subjects: _File) -> list[str]:
    about = "how far the export is complete"
    if column := subjects.find(_CUTS):
        return [f"  cut: {{column: {_scalar(column)}}}  # {about}"]
    return [f"  # cut: {{file: resources/cut.txt}}  # {about}; or give --cut"]


def _design() -> list[str]:
    return [
        "design:",
        "  alpha: 0.025",
        "  sides: 1",
        "  power: 0.9",
        _line(1, "sample_size", None, "as planned, both arms together"),
        _line(
            1,
            "looks",
            None,
            "{information: [0.5, 0.75]}, {events: [N]}, {enrolled: [N]} or {at: [DATE]}",
        ),
        "  # events: N  # at the final look, if the trial is event-driven",
        "  efficacy: {family: lan-demets-obf}",
    ]


def _endpoint(file: _File, subjects: _File, visits: _File | None) -> list[str]:
    lines = []
    if file is not subjects:
        lines += [_line(1, "file", file.path), *_own_id(1, file, subjects)]
    if file.find(["paramcd"]):
        lines += _conditions(file)
    censored, event = file.find(_CENSORING), file.find(_EVENTS)
    flagged = censored or (event and len(file.values(event)) <= 2)
    time = file.find(["adt", "(event_|surv_?|fu_?)?time", "aval"])
    dates = (None, None) if time else (file.find(_EVENT_DATES), file.find(_CONTACTS))
    if all(dates):
        lines += [
            *_survival_method(),
            _line(
                1, "outcome", dates[0], "the date of the event, or a list for the first of several"
            ),
            _line(1, "last_contact", dates[1], "when those without an event were last seen"),
            *_horizon_and_losses(file, subjects),
        ]
    elif flagged:
        lines += [
            *_survival_method(),
            _line(1, "outcome", time, "the date of the event or censoring, or time since entry"),
            _line(1, "censored", censored, "0 for an event, positive when censored")
            if censored
            else _line(1, "event", event, "1 for an event, 0 when censored"),
            *_horizon_and_losses(file, subjects),
        ]
    else:
        lines += [*_lagged(file, visits), _dropout(file, subjects)]
    roles = (_IDS, _ENTRIES, _EVENTS, _CENSORING, _CUTS, _DROPOUTS, _CONTACTS, _EVENT_DATES)
    used = {subjects.find(each) for each in roles} | ({time} if flagged else set())
    covariates = [name for name in subjects.open_columns if name not in used]
    covariates = [base, *covariates] if (base := file.find(["base"])) else covariates
    listed = textwrap.wrap(f"Of these, only what is known at entry: {some_of(covariates, 60)}", 90)
    lines.append("  # effect: NUMBER  # the effect for which the trial is powered")
    return [*lines, "  # baseline: []", *(f"  #   {line}" for line in listed)]


def _survival_method() -> list[str]:
    return [
        _line(1, "estimand", None, "hazard-ratio or rmst-difference"),
        _line(1, "method", None, "log-rank for the first, kaplan-meier for the second"),
    ]


def _horizon_and_losses(file: _File, subjects: _File) -> list[str]:
    return [
        _line(
            1,
            "follow_up",
            None,
            "the time horizon; for a hazard ratio, this key may be removed",
        ),
        _line(1, "benefit", None, "higher if a later event is good, else lower"),
        "  # Who is lost to follow-up? If patients are censored at their last visit, a look is",
        "  # refused until one of the next two keys says.",
        _dropout(file, subjects),
        "  # censored_before_cut: followed  # or lost: without such a column, what they all are",
    ]


def _dropout(file: _File, subjects: _File) -> str:
    column = file.find(_DROPOUTS) or subjects.find(_DROPOUTS)
    return f"  # dropout: {_scalar(column or 'COLUMN')}  # which column marks those who have left?"


def _conditions(file: _File) -> list[str]:
    lines = ["  where:  # the outcome's row of each patient"]
    for pattern in ["paramcd"] if file.find(_CENSORING) else ["paramcd", "avisit"]:
        if name := file.find([pattern]):
            values = file.values(name)
            only = values[0] if len(values) == 1 else None
            lines.append(_line(2, name, only, "" if only else _choices(values)))
    if flag := file.find(["anl01fl"]):
        lines.append(_line(2, flag, "Y", "the row chosen for analysis in each visit window"))
    if file.find(["dtype"]):
        lines.append("    # Rows with a DTYPE, such as LOCF, are left out as not observed.")
    return lines


def _lagged(file: _File, visits: _File | None) -> list[str]:
    values = [name for name in file.open_columns if column_key(name) in ("aval", "chg", "pchg")]
    lines = [
        _line(1, "estimand", None, "mean-difference, risk-difference, risk-ratio or odds-ratio"),
        _line(
            1,
            "method",
            None,
            "completers, mantel-haenszel, mmrm, sequential-regression, ipw or aipw",
        ),
        _line(1, "outcome", None, _choices(values or file.open_columns)),
        _line(1, "known_at", date)
        if (date := file.find(["adt"]))
        else "  # known_at: COLUMN  # the date or time at which the outcome became known",
        _line(1, "follow_up", None, "the time since entry by which the outcome is known"),
        _line(1, "benefit", None, "higher or lower: which values are good"),
        "  # missing_outcome: censor  # or {value: 0}: for those who are lost or overdue",
    ]
    if visit := file.find(["avisit"]):
        lines += [
            "  # short_term:  # for sequential-regression: earlier visits, and when each is due",
            f"  #   early: {{due: DAYS, where: {{{_scalar(visit)}: VISIT}}}}",
        ]
    if visits:
        keys = (visits.find(_IDS), visits.find(_TIMES))
        measured = [_scalar(name) for name in visits.open_columns if name not in keys]
        lines.append(f"  # time_varying: [{', '.join(measured)}]  # for aipw")
    return lines


def _own_id(depth: int, file: _File, subjects: _File) -> list[str]:
    shared = subjects.find(_IDS)
    if file is subjects or (shared and file.table.has(shared)):
        return []
    return [_line(depth, "id", file.find(_IDS), "its column of patient ids")]


def _line(depth: int, key: str, value: str | None, comment: str = "") -> str:
    text = f"{'  ' * depth}{_scalar(key)}: {UNCHOSEN if value is None else _scalar(value)}"
    return f"{text}  # {comment}" if comment else text


def _choices(values: Sequence[str]) -> str:
    return f"one of {some_of(map(_scalar, values), 20)}"


def _scalar(text: str) -> str:
    """Text as YAML that reads back the same."""
    plain = re.fullmatch(r"\w([\w./ +-]*\w)?", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())

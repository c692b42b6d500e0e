"""The columns that a plan may name, and what CDISC calls them where it does not."""

from collections.abc import Iterator

from midcourse.data.cells.table import Column, Table
from midcourse.keys.section import Section

USUAL: dict[str, dict[str, tuple[str, ...]]] = {
    "report": {
        "study_end": ("EOSDT", "RFENDT", "RFENDTC"),
        "disposition": ("DCDECOD", "DCSREAS"),
    },
    "report.deviations": {"date": ("ASTDT", "DVSTDTC"), "category": ("DVDECOD", "DVCAT")},
    "safety": {
        "first_dose": ("TRTSDT", "RFXSTDTC"),
        "last_dose": ("TRTEDT", "RFXENDTC"),
        "stop_reason": ("DCTREAS",),
        "death": ("DTHDT", "DTHDTC"),
    },
    "safety.events": {
        "onset": ("ASTDT", "AESTDTC"),
        "end": ("AENDT", "AEENDTC"),
        "term": ("AEDECOD",),
        "body_system": ("AEBODSYS", "AESOC"),
        "verbatim": ("AETERM",),
        "serious": ("AESER",),
        "fatal": ("AESDTH",),
        "grade": ("ATOXGR", "AETOXGR", "ASEV", "AESEV"),
        "related": ("AREL", "AEREL"),
        "action": ("AEACN",),
        "outcome": ("AEOUT",),
        "emergent": ("TRTEMFL",),
    },
    "safety.labs": {
        "parameter": ("PARAMCD", "LBTESTCD"),
        "value": ("AVAL", "LBSTRESN"),
        "date": ("ADT", "LBDTC"),
        "upper": ("ANRHI", "A1HI", "LBSTNRHI"),
        "lower": ("ANRLO", "A1LO", "LBSTNRLO"),
    },
}
STUDY_STATUS, TREATMENT_STATUS, DEATH_FLAG = "EOSSTT", "EOTSTT", "DTHFL"
RESULT_AS_TEXT = "AVALC", "LBSTRESC"
SPECIMEN = "LBSPEC", "LBCAT", "PARCAT1"
QUERIES = tuple(f"{kind}{number:02}NAM" for kind in ("CQ", "SMQ") for number in range(1, 100))


def names_under(place: str, keys: Section) -> Iterator[tuple[str, str]]:
    """The plan key and name of each column that this section of the plan can lead to."""
    for key, usual in USUAL[place].items():
        named = getattr(keys, key)
        yield from ((f"{place}.{key}", name) for name in ([named] if named else usual))
    if named := getattr(keys, "id", None):
        yield f"{place}.id", named


def columns_of(
    table: Table, place: str, keys: Section, key: str, needed: bool = False
) -> list[Column]:
    """The one that the plan names, or else each usual one that the table has."""
    named, usual = getattr(keys, key), USUAL[place][key]
    names = [named] if named else [name for name in usual if table.has(name)]
    if needed and not names:
        table.findings.refuse(
            f"{table.sheet.name}: there is no column {' or '.join(usual)}. Name the one that takes "
            f"its place in `{place}.{key}`."
        )
    return [column for name in names if (column := table.column(name, f"{place}.{key}"))]


def column_of(
    table: Table, place: str, keys: Section, key: str, needed: bool = False
) -> Column | None:
    """The first of those that is filled in."""
    found = columns_of(table, place, keys, key, needed)
    filled = [column for column in found if len(found) == 1 or not column.blank.all()]
    return next(iter(filled or found), None)

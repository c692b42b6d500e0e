"""`reproduce`: compute a bundle's looks again, from its stored data, in an empty folder."""

import json
import math
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from midcourse.files import json_bytes, open_to_others
from midcourse.record.bundle import unpack
from midcourse.record.chain import Chain, Entry, of_kind
from midcourse.record.closed_side import ALLOCATION, COMMITTEE, INFLUENCE, LOOK, RESULT, SAFETY
from midcourse.record.decisions import record_decision
from midcourse.record.open_side import (
    CHECK,
    CONDUCT,
    PATIENTS,
    PLAN,
    REPORTED_KINDS,
    REVIEW,
    SOFTWARE,
    drop_of,
    edition_of,
    label_of,
)
from midcourse.record.snapshot import read_table
from midcourse.record.software import software
from midcourse.steps.engine.launch import Execution, run_snakemake
from midcourse.steps.engine.sequence import started
from midcourse.steps.engine.work_folder import WorkFolder
from midcourse.steps.handover.ingested import STORED_DUE
from midcourse.study.privacy import warn, warn_if_open
from midcourse.study.request import RunRequest

RELATIVE, ABSOLUTE = 1e-6, 1e-9
_COMPARED = (RESULT, LOOK, INFLUENCE, CHECK, REVIEW, SAFETY)
_WORDING = {"reason", "warnings", "notes", "not_estimable", "not_tested"}


@dataclass(frozen=True)
class Comparison:
    label: str
    verdict: Literal["identical", "within tolerance", "different"]
    differences: list[str]  # beyond the tolerance
    same_software: bool


def reproduce(bundle: Path, execution: Execution, head: str | None = None) -> Iterator[Comparison]:
    """Each look, meeting and blinded re-estimation in turn. Later looks build on these."""
    with tempfile.TemporaryDirectory(prefix="midcourse-") as temporary:
        stored, study = Path(temporary, "bundle"), Path(temporary, "study")
        if open_to_others(Path(temporary)):
            warn(
                f"{Path(temporary).parent} ignores file modes, so other accounts can read the "
                "bundle while it is unpacked. Set TMPDIR to a folder on a local disk."
            )
        found = unpack(bundle, stored, head)
        warn_if_open(bundle)
        for remark in found.remarks:
            warn(remark)
        chains = found.entries
        study.mkdir()
        closed = iter(of_kind(chains["closed"], *REPORTED_KINDS))
        decisions = iter(of_kind(chains["closed"], "decision"))  # only these name a dropped arm
        for entry in chains["open"]:
            if entry.kind == "decision":
                facts = next(decisions).facts
                decided = facts["look"], facts["action"], facts["sample_size"], facts.get("events")
                record_decision(study, *decided, "", [], facts.get("arms", ()), drop_of(facts))
            elif entry.kind == "review":
                yield _compare("blinded review", entry, _recompute(study, entry, execution))
            elif entry.kind in REPORTED_KINDS:
                original = next(closed)
                label = label_of(original).replace("-", " ")
                yield _compare(label, original, _recompute(study, original, execution))


def _recompute(study: Path, entry: Entry, execution: Execution) -> Entry:
    blinded = entry.kind == "review"
    folder = Path("resources", f"{entry.folder.parent.name}-{entry.number}")
    (study / folder).mkdir(parents=True)
    for name in entry.files.keys() & {PLAN, PATIENTS, CONDUCT, ALLOCATION, COMMITTEE}:
        (study / folder / name).write_bytes(entry.read(name))
    (study / folder / STORED_DUE).write_bytes(
        json_bytes({"due": entry.facts["due"], "edition": edition_of(entry)})
    )
    request = RunRequest(blinded=blinded, stored=folder.as_posix(), meeting=entry.kind == "meeting")
    with started(study, request):
        run_snakemake(WorkFolder(study, folder.name), {"request": asdict(request)}, execution)
    return Chain(study, "open" if blinded else "closed").entries()[-1]


def _compare(label: str, original: Entry, again: Entry) -> Comparison:
    found = [
        difference
        for name in _COMPARED
        if name in original.files
        for difference in _differences(name, _stored(original, name), _values(again, name))
    ]
    beyond = [text for text, tolerated in found if not tolerated]
    same_software = json.loads(original.read(SOFTWARE)) == software()
    verdict: Any = "different" if beyond else "within tolerance" if found else "identical"
    return Comparison(label, verdict, beyond, same_software)


def _stored(entry: Entry, name: str) -> Any:
    """A forecast that names no pace assumed the mean one. It decided nothing, and is not redone."""
    values = _values(entry, name)
    if name == CHECK and "recruitment_pace" not in values and values["next_look"]:
        del values["next_look"]["expected"]
    return values


def _values(entry: Entry, name: str) -> Any:
    """A file's values, since Parquet's bytes hold the library's version."""
    if name.endswith(".parquet"):
        return {key: column.tolist() for key, column in read_table(entry.read(name)).items()}
    return json.loads(entry.read(name))


def _differences(place: str, then: Any, now: Any) -> Iterator[tuple[str, bool]]:
    """Each difference, and whether it is tolerated. Fields added since then do not count."""
    if then == now or (then != then and now != now):  # NaN marks a patient outside a hypothesis
        return
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            for text, tolerated in _differences(f"{place}: {key}", value, now.get(key)):
                yield text, tolerated or key in _WORDING
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from _differences(f"{place}[{index}]", *pair)
    else:
        numbers = all(isinstance(value, float) for value in (then, now))
        close = numbers and math.isclose(then, now, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
        yield f"{place} was {then!s:.60}, and is now {now!s:.60}", close

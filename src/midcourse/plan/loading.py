"""Reading a plan file."""

from pathlib import Path
from typing import NoReturn

from pydantic import ValidationError

from midcourse.errors import InputError
from midcourse.plan.document import MAX_BYTES, read_document
from midcourse.plan.messages import UNCHOSEN, explain, unchosen
from midcourse.plan.model import Plan

PLAN_FILE = "config/plan.yaml"


def parse_plan(content: bytes, name: str = PLAN_FILE) -> Plan:
    """Validate a plan file's bytes. `name` is what errors call the file."""
    document = read_document(content, name)
    if not isinstance(document.content, dict):
        *keys, last = (key for key, field in Plan.model_fields.items() if field.is_required())
        raise InputError(
            f"{name} holds no plan. It needs the keys {', '.join(keys)} and {last}; "
            "`midcourse init DIR` writes an example."
        )
    marks = unchosen(document.content)
    found = [(path, f"still to be chosen. Replace {UNCHOSEN} with your choice.") for path in marks]
    try:
        plan = Plan.model_validate(document.content)
    except ValidationError as error:
        # A section's own rules cannot be judged while it holds a mark.
        undecided = {mark[:length] for mark in marks for length in range(len(mark) + 1)}
        found += [each for each in explain(error, document) if each[0] not in undecided]
    if found or document.problems:
        found.sort(key=lambda each: document.line(each[0]))
        raise InputError(
            *document.problems, *(f"{document.place(path)}: {words}" for path, words in found)
        )
    return plan


def refuse_plan(problem: str) -> NoReturn:
    """For a plan whose keys are each valid, but do not fit together."""
    raise InputError(f"{PLAN_FILE}: {problem}")


def read_plan_file(study: Path) -> bytes:
    """The bytes of a study's plan, or enough of them to show that it is too large."""
    try:
        with (study / PLAN_FILE).open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{study / PLAN_FILE}: {error.strerror}. Start a study with `midcourse init DIR`."
        ) from None


def load_plan(study: Path) -> Plan:
    """A study's validated plan."""
    return parse_plan(read_plan_file(study))

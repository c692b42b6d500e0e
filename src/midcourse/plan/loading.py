"""Reading a plan file."""

from pathlib import Path

import yaml
from pydantic import ValidationError

from midcourse.errors import InputError
from midcourse.plan.model import Plan

PLAN_FILE = "config/plan.yaml"


def parse_plan(content: bytes, name: str = PLAN_FILE) -> Plan:
    """Validate a plan file's bytes. `name` is what errors call the file."""
    try:
        return Plan.model_validate(yaml.load(content, yaml.BaseLoader))
    except ValidationError as error:
        raise InputError(
            *(f"{name}: {'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
        ) from None


def read_plan_file(study: Path) -> bytes:
    """The bytes of a study's plan."""
    try:
        return (study / PLAN_FILE).read_bytes()
    except OSError as error:
        raise InputError(
            f"{study / PLAN_FILE}: {error.strerror}. Start a study with `midcourse init DIR`."
        ) from None


def load_plan(study: Path) -> Plan:
    """A study's validated plan."""
    return parse_plan(read_plan_file(study))

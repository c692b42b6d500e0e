"""Which arm masked reports call A. It is drawn once, and kept on the closed side."""

import secrets

from midcourse.record.chain import Entry

CODE = "arm_a"


def code_on_record(closed: list[Entry]) -> str | None:
    """`control` or `treatment`, once a masked look or meeting has been held."""
    return next((entry.facts[CODE] for entry in closed if CODE in entry.facts), None)


def masking_facts(closed: list[Entry]) -> dict[str, str]:
    return {CODE: code_on_record(closed) or secrets.choice(("control", "treatment"))}

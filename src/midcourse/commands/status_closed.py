"""`status --closed`: each look's result, and what the committee made of it."""

import json
from pathlib import Path
from typing import Any

from midcourse.record.chain import Chain, of_kind
from midcourse.record.closed_side import RESULT
from midcourse.record.stored_looks import lead_fields
from midcourse.study.privacy import keep_closed


def looks(study: Path) -> list[dict[str, Any]]:
    """Each result.json, with its entry's head and time, and its decision or None."""
    keep_closed(study)
    entries = Chain(study, "closed").entries()
    decisions = {
        entry.facts["look"]: {
            **{key: entry.facts[key] for key in ("action", "sample_size", "reason", "flags")},
            "events": entry.facts.get("events"),
            "who": entry.who,
            "when": entry.when,
        }
        for entry in of_kind(entries, "decision")
    }
    return [
        json.loads(entry.read(RESULT))
        | {"head": entry.digest, "recorded": entry.when}
        | {"decision": decisions.get(entry.facts["look"]) if entry.kind == "look" else None}
        for entry in of_kind(entries, "look", "update")
    ]


def closed_lines(results: list[dict[str, Any]]) -> list[str]:
    lines = ["CLOSED"]
    for result in results:
        lead, decision = lead_fields(result), result["decision"]
        numbers = ", ".join(
            f"{name} {lead[key]:.2f}"
            for name, key in (
                ("z", "z"),
                ("efficacy boundary", "efficacy_z"),
                ("futility boundary", "futility_z"),
            )
            if lead[key] is not None
        )
        advice = result["recommendation"]
        if advice == "change-sample-size":
            advice += f" to {result['sample_size']}"
            if events := result.get("target_events"):
                advice += f" patients and {events} events"
        heading = f"Look {result['look']} at {result['cut']}: {advice}"
        if result["kind"] == "update":
            heading = f"Update of look {result['look']} at {result['cut']}"
        lines.append(f"{heading} ({numbers or lead['reason']})")
        if decision:
            lines.append(
                f"  Decided {decision['when']}: {decision['action']}. {decision['reason']}"
            )
            lines += [f"  FLAGGED: {flag}" for flag in decision["flags"]]
    return lines

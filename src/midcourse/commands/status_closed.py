"""`status --closed`: each look's result, and what the committee made of it."""

import json
from pathlib import Path
from typing import Any

from midcourse.record.chain import Chain, of_kind
from midcourse.record.closed_side import RESULT
from midcourse.record.stored_looks import hypothesis_fields, past_harm_boundary
from midcourse.study.privacy import keep_closed
from midcourse.trial import moment_text


def looks(study: Path) -> list[dict[str, Any]]:
    """Each result.json, with its entry's head and time, and its decision or None."""
    keep_closed(study)
    entries = Chain(study, "closed").entries()
    decisions = {
        entry.facts["look"]: {
            **{key: entry.facts[key] for key in ("action", "sample_size", "reason", "flags")},
            "events": entry.facts.get("events"),
            "arms": entry.facts.get("arms", []),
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
        lead, decision = next(iter(hypothesis_fields(result).values())), result["decision"]
        advice, dropped = result["recommendation"], result.get("dropped_arms", ())
        if advice == "drop-arms":
            advice += f" {', '.join(result['drop_arms'])}, for a total of {result['sample_size']}"
        if advice == "change-sample-size":
            advice += f" to {result['sample_size']}"
            if events := result.get("target_events"):
                advice += f" patients and {events} events"
        cut = moment_text(result["cut"])
        heading = f"Look {result['look']} at {cut}: {advice}"
        if result["kind"] == "update":
            heading = f"Overrunning analysis of look {result['look']} at {cut}"
        lines.append(heading if "hypotheses" in result else f"{heading} ({_numbers(lead)})")
        for name, own in result.get("hypotheses", {}).items():
            status = (
                f"rejected at look {own['rejected_at']}" if own["rejected_at"] else own["status"]
            )
            status += ", arm dropped" * bool(own["rejected_at"] and own["arm"] in dropped)
            status += ", HARM" * past_harm_boundary(own)
            numbers = f" ({_numbers(own)})" * (own["z"] is not None or own["status"] == "open")
            lines.append(f"  {name}: {status}, adjusted p {own['adjusted_p']:.2g}{numbers}")
        if decision:
            action = f"{decision['action']} {', '.join(decision['arms'])}".strip()
            lines.append(f"  Decided {decision['when']}: {action}. {decision['reason']}")
            lines += [f"  FLAGGED: {flag}" for flag in decision["flags"]]
    return lines


def _numbers(fields: dict[str, Any]) -> str:
    names = {"z": "z", "efficacy_z": "efficacy boundary", "futility_z": "futility boundary"}
    names["harm_z"] = "harm boundary"
    shown = (
        f"{name} {fields[key]:.2f}" for key, name in names.items() if fields.get(key) is not None
    )
    return ", ".join(shown) or fields["reason"]

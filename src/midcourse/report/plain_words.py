"""A statistician's message, put for a committee: what was found, without the plan's keys.

The message as it was, with its cure, stays in result.json and in what `check` prints.
"""

import re

_SENTENCES = re.compile(r"(?<=[.!?]) (?=[A-Z`])")
_CURE = re.compile(
    r"(If [^`]*, )?(set|name|mark|update|list|give|export|correct|write)\b.*`|`[^`]*` names "
    r"|Check its spelling|Name a column",
    re.IGNORECASE,
)
_KEY = re.compile(r"`([^`:]*)[^`]*`")
_MEANINGS = {
    "where": "the plan's choice of rows",
    "dropout": "the record of who has left",
    "missing": "the plan's list of marks for a missing value",
    "missing_outcome": "the plan's rule for missing outcomes",
    "final": "the plan's final date",
    "follow_up": "the plan's length of follow-up",
    "ratio": "the planned allocation ratio",
    "midcourse decide": "the committee's decision",
    "treated_share": "the planned allocation ratio",
    "time_varying": "time-varying covariates",
    "event": "the plan",
    "censored": "the plan",
    "date_origin": "the plan",
    "report": "the plan's report",
}


def for_committee(message: str) -> str:
    first, *others = _SENTENCES.split(message)
    kept = [first, *(sentence for sentence in others if not _CURE.match(sentence))]
    text = re.sub(r" \(`[^`]*`\)", "", " ".join(kept))
    text = re.sub(r"^endpoints\.(.+?): ", r"Endpoint \1: ", text)
    text = re.sub(
        r"^(?:report\.endpoints\.)?([a-z]+): ", lambda m: f"{m[1].capitalize()} endpoint: ", text
    )
    text = _KEY.sub(lambda match: _meaning(match[1]), text)
    text = re.sub(r"\btau\b", "the horizon", text.replace("tau = ", "the horizon of "))
    return re.sub(r"(^|\. )the ", r"\1The ", text)


def edit_in_words(edit: str) -> str:
    """Of an edit to the plan, as an amendment records it."""
    key, _, change = edit.partition(": ")
    before, arrow, after = change.partition(" -> ")
    if not arrow:
        return edit
    what = key.replace(".", ", ").replace("_", " ")
    if after == "(not set)":
        return f"{what}: removed"
    if before == "(not set)":
        return f"{what}: added" if after.startswith("{") else f"{what}: set to {_value(after)}"
    return f"{what}: from {_value(before)} to {_value(after)}"


def _value(written: str) -> str:
    """Without the marks of JSON."""
    words = re.sub(r"(?<=\d)\.0\b(?!\.)", "", re.sub(r'[][{}"]', "", written))
    return {"": "none", "true": "yes", "false": "no"}.get(words, words)


def _meaning(key: str) -> str:
    *above, last = key.split(".")
    if last in _MEANINGS:
        return _MEANINGS[last]
    if not above or above[-1] == "endpoints":
        return f"the {last} endpoint"
    return f"the plan's {last.replace('_', ' ')}"

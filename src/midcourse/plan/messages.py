"""The model's objections to a plan, in plain words and with their lines."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from midcourse.plan.document import Document, KeyPath
from midcourse.plan.key_paths import ANY_NAME, sections
from midcourse.plan.model import Plan

# What a drafted plan holds where the user has still to choose.
UNCHOSEN = "CHOOSE"

Objection = Mapping[str, Any]

_KINDS = {
    "float": "a number",
    "finite": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "a single value",
    "tuple": "a list, such as [a, b]",
    "list": "a list, such as [a, b]",
    "dict": "keys with values, such as {key: value}",
    "model": "keys with values, such as {key: value}",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def unchosen(content: Any, path: KeyPath = ()) -> list[KeyPath]:
    """The keys that still hold a draft's mark."""
    if isinstance(content, dict | list):
        items = content.items() if isinstance(content, dict) else enumerate(content)
        return [found for key, value in items for found in unchosen(value, (*path, key))]
    return [path] if content == UNCHOSEN else []


def explain(error: ValidationError, document: Document) -> list[tuple[KeyPath, str]]:
    """Each objection's key and its words."""
    by_key: dict[KeyPath, list[Objection]] = {}
    for details in error.errors():
        by_key.setdefault(_path(details, document.content), []).append(details)
    parents = {path[:length] for path in by_key for length in range(len(path))}
    found, suggested = [], set()
    for path, objections in by_key.items():
        # A value that may take several forms draws one objection from each.
        specific = [each for each in objections if not each["type"].endswith("_type")]
        if path in parents and not any(each["type"] == "value_error" for each in specific):
            continue
        objection = (specific or objections)[0]
        if objection["type"] == "extra_forbidden":
            meant, words = _unknown_key(path)
            suggested.add((*path[:-1], meant))
        else:
            words = _words(objection)
        found.append((path, objection["type"], words))
    return [(p, words) for p, kind, words in found if kind != "missing" or p not in suggested]


def _path(objection: Objection, content: Any) -> KeyPath:
    """The keys in an objection's location, without the model's names for alternative forms."""
    path = []
    for step in objection["loc"]:
        in_list = isinstance(content, list) and isinstance(step, int) and step < len(content)
        if in_list or (isinstance(content, dict) and step in content):
            path.append(step)
            content = content[step]
    return (*path, objection["loc"][-1]) if objection["type"] == "missing" else tuple(path)


def _unknown_key(path: KeyPath) -> tuple[str | None, str]:
    key, above = str(path[-1]), [step for step in path[:-1] if isinstance(step, str)]
    here: list[str] = []
    elsewhere = []
    for steps, section in sections(Plan):
        keys = [field.alias or name for name, field in section.model_fields.items()]
        if len(steps) == len(above) and all(
            step in (given, ANY_NAME) for step, given in zip(steps, above, strict=True)
        ):
            here += keys
        elif key in keys:
            elsewhere.append(".".join(steps) or "the top level")
    close = get_close_matches(key.lower().replace("-", "_"), here, 1, 0.8 if elsewhere else 0.6)
    if close:
        return close[0], f"unknown key. Did you mean {close[0]}?"
    if elsewhere:
        return None, f"unknown key here. It belongs under {' or '.join(elsewhere[:3])}."
    if ":" in key:
        return None, "unknown key. Put a space after the colon."
    if key.isdigit():
        return None, "unknown key. Write numbers with a decimal point and without commas."
    return None, f"unknown key. The keys here are {', '.join(here)}."


def _words(objection: Objection) -> str:
    kind, given, context = objection["type"], objection["input"], objection.get("ctx", {})
    if kind == "missing":
        return "this is required but missing. Add it."
    if given is None:
        return "this has no value. Give one, or remove the key; to mean the word null, quote it."
    if kind == "value_error":
        return str(context["error"]).rstrip(".") + ("" if str(context["error"])[-1] == "?" else ".")
    shown = {"dict": "a section", "list": "a list"}.get(
        type(given).__name__, f"'{str(given)[:60]}'"
    )
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        close = get_close_matches(str(given).lower(), choices, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        return f"{shown} is not a choice here. Choose from {', '.join(choices)}.{hint}"
    if kind == "too_long":
        return f"{context['actual_length']} items are past the limit of {context['max_length']}."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{given} is out of range. It must be {words} {context[bound]:g}."
    if wanted := _KINDS.get(kind.split("_")[0]):
        punctuated = "number" in wanted and re.search(r"\d[,% ]", str(given))
        hint = " Use a decimal point, and no comma, unit or % sign." if punctuated else ""
        return f"this needs {wanted}, not {shown}.{hint}"
    return f"{objection['msg']}."

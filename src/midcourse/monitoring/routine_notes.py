"""Which of an analysis's warnings only say how the plan's own rules were applied."""

from collections.abc import Iterable

# Records keep warnings as plain text, so they are known by their words. Any other one matters.
_ROUTINE = (
    "lost or overdue are censored at their last contact",
    "lost or overdue count with the visits that they have",
    "lost or overdue are given the outcome",
    "are left out of the completers' analysis",
    "are imputed by the pooled",
    "they are given the pooled mean of first values",
    "it is carried forward",
    "the working models treat that as a value of its own",
    "Left out as constant or collinear",
    "add nothing to a stratified comparison",
    "its coefficients mean nothing",
    "which the score test allows for",
    "as many to be lost from now on",
)


def is_routine(warning: str) -> bool:
    return any(words in warning for words in _ROUTINE)


def that_matter(warnings: Iterable[str]) -> list[str]:
    """The others, each once."""
    return [warning for warning in dict.fromkeys(warnings) if not is_routine(warning)]

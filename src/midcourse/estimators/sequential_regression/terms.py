"""The terms of a working model, read from a formula such as `x * z + log(age) + z^2`.

A formula is parsed, never evaluated: a plan cannot run code.

    sum     = product {"+" product}
    product = joint {"*" joint}                 a * b is a + b + a:b
    joint   = part {":" part}
    part    = "1" | "(" sum ")" | "I(" factor ")" | factor
    factor  = (name | function "(" name [("+" | "-") number] ")") [("^" | "**") integer]
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

FUNCTIONS = ("log", "log2", "log10", "log1p", "sqrt", "exp", "abs")
MOST_CHARACTERS = 2000
MOST_TERMS = 200
MOST_BRACKETS = 10
HIGHEST_POWER = 6

_NAME = re.compile(r"[^\W\d][\w.]*|`[^`]+`")
_NUMBER = re.compile(r"[0-9]{1,15}(?:\.[0-9]{0,15})?|\.[0-9]{1,15}")
_TOKEN = re.compile(rf"{_NAME.pattern}|{_NUMBER.pattern}|\*\*|\S")


@dataclass(frozen=True, order=True, slots=True)
class Factor:
    """function(name + shift) ** power."""

    name: str
    function: str = ""
    shift: float = 0.0
    power: int = 1

    def __str__(self) -> str:
        text = self.name
        if self.shift:
            text += f" {'+' if self.shift > 0 else '-'} {abs(self.shift):g}"
        if self.function:
            text = f"{self.function}({text})"
        return text if self.power == 1 else f"{text}^{self.power}"


Term = tuple[Factor, ...]  # a product


@lru_cache(maxsize=256)
def parse_terms(formula: str) -> tuple[Term, ...]:
    """A formula's distinct terms, main effects first, without the intercept that all models have.

    >>> [":".join(map(str, term)) for term in parse_terms("x * log(z) + z^2")]
    ['x', 'log(z)', 'z^2', 'x:log(z)']
    """
    if len(formula) > MOST_CHARACTERS:
        raise ValueError(f"the formula has over {MOST_CHARACTERS} characters; shorten it")
    parser = _Parser(_TOKEN.findall(formula))
    terms = parser.sum()
    if parser.next:
        raise parser.unexpected("+, : or *")
    return tuple(sorted(filter(None, terms), key=len))


def earlier_than(
    measurement: str, short_term_due: Mapping[str, float], baseline: Sequence[str]
) -> list[str]:
    """What the model fitted on the outcome, or on a short-term endpoint, may use: latest first."""
    due = short_term_due.get(measurement, float("inf"))
    earlier = [name for name, time in short_term_due.items() if time < due]
    return [*sorted(earlier, key=lambda name: -short_term_due[name]), *baseline]


def check_models(
    outcome: str,
    short_term_due: Mapping[str, float],
    baseline: Sequence[str],
    models: Mapping[str, str],
) -> None:
    """Raise ValueError unless each model belongs to a step and uses only earlier measurements."""
    steps = [outcome, *short_term_due]
    for step, formula in models.items():
        if step not in steps:
            raise ValueError(
                f"models has '{step}', which is neither the outcome nor in short_term; "
                f"use one of {', '.join(steps)}"
            )
        try:
            names = [factor.name for term in parse_terms(formula) for factor in term]
        except ValueError as problem:
            raise ValueError(f"models.{step}: {problem}") from None
        allowed = earlier_than(step, short_term_due, baseline)
        for name in names:
            if name in allowed:
                continue
            if name in steps:
                raise ValueError(
                    f"models.{step} uses {name}, which is not measured before {step}; remove it "
                    f"(this model may use {', '.join(allowed) or 'only 1, the intercept'})"
                )
            close = difflib.get_close_matches(name, allowed, n=1)
            raise ValueError(
                f"models.{step} uses '{name}', which is in neither baseline nor short_term; "
                + (f"did you mean '{close[0]}'?" if close else "add it to one of them")
            )


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens = tokens[::-1]
        self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def accept(self, *wanted: str) -> str:
        return self.tokens.pop() if self.next in wanted else ""

    def match(self, pattern: re.Pattern[str], wanted: str) -> str:
        if not pattern.fullmatch(self.next):
            raise self.unexpected(wanted)
        return self.tokens.pop()

    def close(self) -> None:
        if not self.accept(")"):
            raise self.unexpected("')'")

    def unexpected(self, wanted: str) -> ValueError:
        found = f"'{self.next}'" if self.next else "the end"
        return ValueError(
            f"expected {wanted} but found {found}; write terms like x + z + x:z + log(z) + z^2, "
            "1 for the intercept alone, and an unusual name in `backquotes`"
        )

    def sum(self) -> list[Term]:
        terms = self.product()
        while self.accept("+"):
            terms = _distinct(terms + self.product())
        return terms

    def product(self) -> list[Term]:
        terms = self.joint()
        while self.accept("*"):
            others = self.joint()
            terms = _distinct(terms + others + _crossed(terms, others))
        return terms

    def joint(self) -> list[Term]:
        terms = self.part()
        while self.accept(":"):
            terms = _crossed(terms, self.part())
        return terms

    def part(self) -> list[Term]:
        if self.accept("1"):
            return [()]
        if self.accept("("):
            self.depth += 1
            if self.depth > MOST_BRACKETS:
                raise ValueError(f"brackets are nested over {MOST_BRACKETS} deep; remove some")
            terms = self.sum()
            self.close()
            self.depth -= 1
            return terms
        if self.tokens[-2:] == ["(", "I"]:  # R's way to write a power
            del self.tokens[-2:]
            factor = self.factor()
            self.close()
            return [(factor,)]
        return [(self.factor(),)]

    def factor(self) -> Factor:
        name, function, shift, power = self.match(_NAME, "a name"), "", 0.0, 1
        if self.accept("("):
            if name not in FUNCTIONS:
                raise ValueError(f"there is no function {name}; use one of {', '.join(FUNCTIONS)}")
            function, name = name, self.match(_NAME, "a name")
            if sign := self.accept("+", "-"):
                shift = float(sign + self.match(_NUMBER, "a number"))
            self.close()
        if self.accept("^", "**"):
            if not (digit := self.accept(*map(str, range(1, HIGHEST_POWER + 1)))):
                raise self.unexpected(f"a whole power from 1 to {HIGHEST_POWER}")
            power = int(digit)
        return Factor(name.strip("`"), function, shift, power)


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct([tuple(sorted({*one, *other})) for one in left for other in right])


def _distinct(terms: list[Term]) -> list[Term]:
    terms = list(dict.fromkeys(terms))
    if len(terms) > MOST_TERMS:
        raise ValueError(f"the formula has over {MOST_TERMS} terms; use fewer interactions")
    return terms

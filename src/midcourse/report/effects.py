"""An endpoint's effect in words, and on its natural scale."""

from dataclasses import dataclass

from midcourse.keys.endpoint import Endpoint
from midcourse.keys.section import YES_NO
from midcourse.keys.units import DAYS_IN, unit_stated
from midcourse.plan import Plan
from midcourse.report.labels import Labels
from midcourse.report.numbers import NOTHING, decimals_for, exact, fixed, significant


def time_unit(plan: Plan, dated: bool) -> str:
    return "days" if dated else plan.data.time_unit or ""


@dataclass(frozen=True)
class EffectScale:
    """Shows estimates to the precision that a standard error of `se` allows."""

    endpoint: Endpoint
    time_unit: str
    labels: Labels
    section: str
    se: float | None = None

    @property
    def outcome(self) -> str:
        return self.labels.outcome(self.section, self.endpoint)

    @property
    def horizon(self) -> str:
        return f"{self.endpoint.follow_up:g} {self.time_unit}".rstrip()

    @property
    def name(self) -> str:
        if self.endpoint.estimand == "rmst-difference":
            return f"difference in mean event-free time over {self.horizon}"
        if self.endpoint.kind == "ordinal":
            return "odds ratio (for a lower category)"
        return self.endpoint.estimand.replace("-", " ")

    @property
    def unit(self) -> str:
        if self.endpoint.estimand == "risk-difference":
            return "percentage points"
        return self.time_unit if self.endpoint.estimand == "rmst-difference" else ""

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:] + (f", in {self.unit}" if self.unit else "")

    @property
    def good_side(self) -> str:
        side = "above" if self.endpoint.direction > 0 else "below"
        text = f"Values {side} {self.natural(0):g} favour treatment."
        if categories := self.endpoint.categories and self.categories:
            text = f"The categories run from “{categories[0]}” up to “{categories[-1]}”. {text}"
        if self.endpoint.margin is not None:
            margin = exact(self.natural(self.endpoint.null_value))
            text += f" Non-inferiority needs the effect to be shown {side} the margin of {margin}."
        return text

    @property
    def claim(self) -> str:
        """What a rejection shows."""
        return "benefit" if self.endpoint.margin is None else "non-inferiority"

    @property
    def categories(self) -> tuple[str, ...]:
        """The names of a binary or ordinal outcome's values, lowest first."""
        endpoint, name = self.endpoint, self.endpoint.outcome_name
        if endpoint.categories:
            return tuple(self.labels.code(name, category) for category in endpoint.categories)
        codes, names = endpoint.known_codes or {"0": 0, "1": 1}, []
        plain = {word: ("No", "Yes")[int(value)] for word, value in YES_NO.items()}
        plain |= {"0": "No", "1": "Yes"} if codes == {"0": 0, "1": 1} else {}
        for value in (0, 1):
            words = [self.labels.code(name, code) for code, each in codes.items() if each == value]
            words = [*dict.fromkeys(plain.get(word.casefold(), word) for word in words)]
            bare = not any(sum(map(str.isalpha, word)) > 1 for word in words)
            names.append("coded " * bare + " or ".join(words))
        if endpoint.label and names[1] == "No":  # the label may name the event, or the column
            return tuple(f"{self.labels.column(name)}: {each}" for each in names)
        return tuple(names)

    @property
    def event(self) -> str:
        """What a patient with a binary outcome of 1 has."""
        code = self.categories[1]
        return self.outcome if code == "Yes" else f"{self.outcome} ({code})"

    @property
    def patient_time(self) -> tuple[str, float]:
        """What rates are given per, and how long that is in the plan's times."""
        unit = unit_stated(self.time_unit)
        return ("patient-year", DAYS_IN["years"] / DAYS_IN[unit]) if unit else ("unit of time", 1.0)

    def rate(self, per_time: float) -> str:
        name, length = self.patient_time
        return f"{significant(per_time * length)} per {name}"

    def natural(self, estimate: float) -> float:
        percentage = self.endpoint.estimand == "risk-difference"
        return self.endpoint.to_natural_scale(estimate) * (100 if percentage else 1)

    def shown(self, estimate: float | None) -> str:
        if estimate is None:
            return NOTHING
        spread = self.se or abs(estimate) / 10
        if self.endpoint.is_ratio:
            return fixed(self.natural(estimate), max(decimals_for(spread) - 1, 2))
        return fixed(self.natural(estimate), decimals_for(self.natural(spread)))

    def with_unit(self, estimate: float | None) -> str:
        return f"{self.shown(estimate)} {self.unit}".rstrip()

    def interval(self, limits: tuple[float | None, float | None] | None) -> str:
        """Only a ratio's interval can be unbounded."""
        if limits is None:
            return NOTHING
        low, high = limits
        start, end = "0" if low is None else self.shown(low), self.shown(high)
        return f"{start} to {'∞' if high is None else end}"

"""What is estimated of an outcome, and where its data are. Estimators add keys of their own."""

import math
from collections import Counter
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from midcourse.keys.reading import Reading, Where, listed
from midcourse.keys.section import YES_NO, Label, NotNegative, Positive, Section

Estimand = Literal[
    "hazard-ratio",
    "rmst-difference",
    "mean-difference",
    "risk-difference",
    "risk-ratio",
    "odds-ratio",
    "rate-ratio",
]
AT_A_FIXED_TIME: tuple[Estimand, ...] = (
    "mean-difference",
    "risk-difference",
    "risk-ratio",
    "odds-ratio",
)
OutcomeKind = Literal["time-to-event", "continuous", "binary", "ordinal", "count"]


class StatedOutcome(Section):
    """The outcome given to a patient who has none."""

    value: Label
    """A value as the outcome column would hold it, such as 0 for non-response. With
    `change_from` it is the change, so 0 carries the baseline forward."""


class ShortTermSource(Section):
    """A short-term endpoint that has its own rows or its own date."""

    due: Positive
    """The time since entry at which it is due."""
    column: str | None = None
    """Its column. Default: with `where`, the outcome's; otherwise the entry's own name."""
    file: str | None = None
    """Its table. Default: the endpoint's."""
    sheet: Label | None = None
    """Its sheet, in a workbook."""
    where: Where = Field(default_factory=dict)
    """Its rows, laid over the endpoint's `where`: `{AVISIT: Week 8}` keeps the other conditions."""
    known_at: str | None = None
    """The column with the date or time at which it was measured. Default: with `where`, the
    endpoint's `known_at`; otherwise when it is due."""


class Endpoint(Reading):
    """An outcome and its analysis."""

    label: str | None = None
    """What reports call the outcome. Default: its column's name."""
    estimand: Estimand
    """The comparison of treatment against control."""
    method: str
    """The estimator."""
    outcome: str | Annotated[tuple[str, ...], Field(min_length=1)]
    """The outcome's column. For a time to event: the time since entry, or a date. Without
    `event` and `censored` it is filled only for those with the event, and a list of such columns
    stands for the first of several events. For `rate-ratio`: the date or time of each event."""
    change_from: str | None = None
    """For `mean-difference`: a baseline column to subtract from the outcome and from the
    short-term endpoints."""
    event: str | None = None
    """For a time to event: the column that is 1 for an event and 0 when censored."""
    censored: str | None = None
    """In place of `event`: the column that is 0 for an event and positive when censored."""
    follow_up: Positive = Field(default_factory=lambda: math.inf)
    """The time by which the outcome is always known, or tau for `rmst-difference`. It is required,
    except for `hazard-ratio` and `rate-ratio`, where it ends everyone's follow-up if given."""
    benefit: Literal["higher", "lower"]
    """Which outcome values are good. For a time to event, `higher` means that long times are.
    For `rate-ratio`, `lower` means that few events are."""
    variance: Literal["corrected", "published"] = "corrected"
    """`corrected` has a small-sample correction; `published` is the paper's formula."""
    baseline: tuple[str, ...] = ()
    """Baseline covariates. Text columns are categorical."""
    categorical: tuple[str, ...] = ()
    """Baseline covariates whose numbers are codes for categories."""
    strata: tuple[str, ...] = ()
    """For `log-rank` and `mantel-haenszel`: columns whose joint levels are the strata."""
    effect: float | None = None
    """The design alternative, as treatment against control on the natural scale. For an ordinal
    outcome it is the odds ratio for the lower categories, so it is below 1 if higher is better."""
    margin: float | None = None
    """The null value for non-inferiority, on the same scale as `effect`."""
    categories: tuple[Label, ...] = ()
    """The categories of an ordinal outcome, lowest first."""
    codes: dict[Label, Annotated[int, Field(ge=0, le=1)] | None] = Field(default_factory=dict)
    """For a binary outcome, `event` or `censored` written other than as 1/0, Yes/No or TRUE/FALSE:
    what each label stands for, such as `{Responder: 1, Non-responder: 0}`. For any outcome, `null`
    makes a code stand for unknown: `{9: null}`."""
    known_at: str | None = None
    """The column with the time since entry, or the date, at which the outcome became known.
    Default: at `follow_up`."""
    dropout: str | None = None
    """The column that marks loss to follow-up."""
    censored_before_cut: Literal["lost", "followed"] | None = None
    """Without `dropout`: whether a patient last seen before the cut has left, or is still
    followed. Default: lost, but a look is refused if the data show that patients are only between
    visits."""
    last_contact: str | None = None
    """The column with the date or time of the last contact, for patients without an outcome or
    an event. For `rate-ratio` it ends the exposure, and a blank stands for still followed."""
    merge_within: NotNegative | None = None
    """For `rate-ratio`: an event this soon after the patient's previous one belongs to the same
    episode. 0 merges those of one day. Default: every row counts."""
    missing_outcome: Literal["censor"] | StatedOutcome | None = None
    """What happens to patients who are lost or overdue: `censor` them at their last contact, or
    give them a stated `{value: ...}`. Without it, such a patient stops the run."""
    time_varying: tuple[str, ...] = ()
    """For `aipw`: columns or parameters of `data.visits`, or baseline columns."""
    short_term: dict[str, Positive | ShortTermSource] = Field(default_factory=dict)
    """For `sequential-regression` and `mmrm`: each short-term endpoint's or earlier visit's column
    and when it is due, or a name for it and where it is found."""
    file: str | None = None
    """The table with this endpoint's columns, if it is not `subjects`. For `rate-ratio` it has a
    row for each event."""
    id: str | None = None
    """That table's column of patient ids. Default: that of `subjects`."""
    where: Where = Field(default_factory=dict)
    """The rows of that table that hold the outcome."""

    @cached_property
    def kind(self) -> OutcomeKind:
        if self.estimand in ("rmst-difference", "hazard-ratio"):
            return "time-to-event"
        if self.estimand == "rate-ratio":
            return "count"
        if self.estimand == "mean-difference":
            return "continuous"
        return "ordinal" if self.categories else "binary"

    @cached_property
    def over_time(self) -> bool:
        """Whether patients count for as long as they are followed, and not by one outcome."""
        return self.kind in ("time-to-event", "count")

    @cached_property
    def counts_events(self) -> bool:
        """Whether information grows with the number of events, and not with that of patients."""
        return self.estimand == "hazard-ratio"

    @property
    def needs_completers(self) -> bool:
        """Whether no estimate can be made before some patients have reached `follow_up`."""
        return self.estimand not in ("hazard-ratio", "rate-ratio")

    @property
    def outcome_name(self) -> str:
        """What messages and working models call the outcome."""
        return " or ".join(listed(self.outcome))

    @property
    def title(self) -> str:
        """What reports call the outcome."""
        return self.label or self.outcome_name + (
            f", change from {self.change_from}" if self.change_from else ""
        )

    @property
    def known_codes(self) -> dict[str, int]:
        """`codes`, less those that stand for unknown."""
        return {label: code for label, code in self.codes.items() if code is not None}

    @cached_property
    def short_term_due(self) -> dict[str, float]:
        """When each short-term endpoint is due, in the plan's order."""
        return {
            name: entry.due if isinstance(entry, ShortTermSource) else entry
            for name, entry in self.short_term.items()
        }

    @cached_property
    def is_ratio(self) -> bool:
        """Whether estimates are logarithms of the natural scale."""
        return self.estimand.endswith("-ratio")

    @cached_property
    def direction(self) -> int:
        """1 if a larger estimate favours treatment, else -1.

        An ordinal odds ratio is that of the lower categories, and a higher hazard shortens the
        times, so both run against `benefit`.
        """
        reverses = self.kind == "ordinal" or self.estimand == "hazard-ratio"
        return 1 if (self.benefit == "higher") != reverses else -1

    @cached_property
    def null_value(self) -> float:
        """The null hypothesis on the scale of estimates."""
        return 0.0 if self.margin is None else self.to_estimate_scale(self.margin)

    @cached_property
    def design_benefit(self) -> float | None:
        """How far `effect` lies on the good side of the null, on the scale of estimates."""
        if self.effect is None:
            return None
        return self.direction * (self.to_estimate_scale(self.effect) - self.null_value)

    def to_estimate_scale(self, natural: float) -> float:
        return math.log(natural) if self.is_ratio else natural

    def to_natural_scale(self, estimate: float) -> float:
        return math.exp(min(estimate, 700.0)) if self.is_ratio else estimate

    @cached_property
    def stated_outcome(self) -> float | None:
        """`missing_outcome.value`, coded as outcomes are."""
        if not isinstance(self.missing_outcome, StatedOutcome):
            return None
        label = self.missing_outcome.value
        if self.kind == "ordinal":
            if label not in self.categories:
                raise ValueError(f"missing_outcome.value '{label}' is not among categories")
            return float(self.categories.index(label))
        if label in self.known_codes:
            return float(self.known_codes[label])
        if self.kind == "binary" and label.lower() in YES_NO:
            return YES_NO[label.lower()]
        try:
            value = float(label)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (self.kind == "binary" and value not in (0, 1)):
            wanted = "0 or 1" if self.kind == "binary" else "a number"
            raise ValueError(f"missing_outcome.value is '{label}'; it must be {wanted}")
        return value

    def check_method(self) -> None:
        """Raise ValueError unless the method goes with the other keys. The plan's class knows."""

    @model_validator(mode="after")
    def _method_fits(self) -> Self:
        self.check_method()
        if self.categories and self.estimand != "odds-ratio":
            raise ValueError("categories make the outcome ordinal, which needs odds-ratio")
        if self.categories and len(set(self.categories)) < max(2, len(self.categories)):
            raise ValueError("categories must list at least two different values, each once")
        if stray := sorted(set(self.categorical) - set(self.baseline)):
            raise ValueError(f"categorical names {stray[0]}, which is not in baseline; add it")
        if self.known_codes and self.kind not in ("binary", "time-to-event"):
            raise ValueError(f"codes are for a binary outcome or an event, not a {self.kind} one")
        if len(set(self.known_codes.values())) == 1:
            raise ValueError("codes must list the labels for 1 and those for 0")
        _ = self.stated_outcome
        return self

    @model_validator(mode="after")
    def _layout_fits(self) -> Self:
        survival, flagged = self.kind == "time-to-event", self.event or self.censored
        if self.follow_up == math.inf and self.needs_completers:
            raise ValueError(f"follow_up is required for {self.estimand}, but missing; add it")
        if survival and ((self.event and self.censored) or not (flagged or self.last_contact)):
            raise ValueError(
                f"{self.estimand} needs either event or censored or, if outcome is filled only for "
                "those with the event, last_contact for the others"
            )
        if self.over_time and self.codes and not flagged:
            raise ValueError("codes are for event or censored; remove them")
        if self.kind == "count" and self.dropout and not self.last_contact:
            raise ValueError("dropout needs last_contact, to say when the exposure ended; add it")
        if self.kind == "count" and not (self.file or self.sheet):
            raise ValueError("rate-ratio needs file, a table with a row for each event; add it")
        if len(listed(self.outcome)) > 1 and (flagged or not survival):
            raise ValueError(
                "a list in outcome stands for the first of several events. It needs "
                "a time to event and last_contact, and neither event nor censored"
            )
        if self.change_from and self.kind != "continuous":
            raise ValueError("change_from is for mean-difference; remove it")
        if self.dropout and self.censored_before_cut:
            raise ValueError("dropout says who has left already; remove censored_before_cut")
        return self

    @model_validator(mode="after")
    def _measurements_fit(self) -> Self:
        for key in ("baseline", "time_varying", "strata"):
            names = getattr(self, key)
            if twice := [name for name, count in Counter(names).items() if count > 1]:
                raise ValueError(f"{key} lists {twice[0]} twice; remove one")
        outcome = self.outcome_name
        flags_and_dates = (self.event, self.censored, self.known_at, self.dropout)
        for name in (*listed(self.outcome), *flags_and_dates, self.last_contact, *self.short_term):
            for key in ("baseline", "strata"):
                if name in getattr(self, key):
                    raise ValueError(f"{key} lists {name}, which is not known at entry; remove it")
            if name and name == self.change_from:
                raise ValueError(f"change_from is {name}, which is not known at entry; correct it")
        if outcome in self.short_term:
            raise ValueError(f"short_term lists the outcome {outcome}; give it another name")
        for name, due in self.short_term_due.items():
            if due > self.follow_up:
                raise ValueError(
                    f"short_term {name} is due at {due:g}, after follow_up {self.follow_up:g}; "
                    "correct one of them"
                )
        return self

    @model_validator(mode="after")
    def _effects_on_their_side(self) -> Self:
        for key, value in (("effect", self.effect), ("margin", self.margin)):
            if value is not None and self.is_ratio and value <= 0:
                raise ValueError(f"{key} is {value:g}; give the ratio itself, not its logarithm")
            if value is not None and self.estimand == "risk-difference" and abs(value) >= 1:
                raise ValueError(f"{key} is {value:g}; give a proportion, not a percentage")
        good, bad = ("above", "below")[:: self.direction]
        why = f"with benefit: {self.benefit}"
        if self.categories:
            why += " (an ordinal odds ratio is that of the lower categories)"
        elif self.estimand == "hazard-ratio":
            why += " (which says whether long times are good)"
        if self.margin is not None and self.direction * self.null_value > 0:
            raise ValueError(
                f"margin is {self.margin:g}, but {why} a non-inferiority margin lies {bad} "
                f"{self.to_natural_scale(0):g}; correct margin or benefit"
            )
        if self.design_benefit is not None and self.design_benefit <= 0:
            raise ValueError(
                f"effect is {self.effect:g}, but {why} it must lie {good} "
                f"{self.to_natural_scale(self.null_value):g}; correct effect or benefit"
            )
        return self

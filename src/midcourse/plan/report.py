"""The plan's `report` section: what the reports show, and in which words."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from midcourse.keys.endpoint import Endpoint
from midcourse.keys.reading import Reading, Where
from midcourse.keys.section import Label, Positive, Section
from midcourse.plan.data import Table
from midcourse.plan.safety import ZeroOrOne

_ESTIMANDS = {
    "binary": "risk-difference",
    "continuous": "mean-difference",
    "ordinal": "odds-ratio",
    "time-to-event": "hazard-ratio",
}


class ColumnLabels(Section):
    """The words for a column and its codes."""

    label: str | None = None
    """What reports call the column."""
    codes: dict[Label, Label] = Field(default_factory=dict)
    """What they call each code, such as `{D: Drowsy}`. Those of the allocation's column name the
    arms."""


class Deviations(Table):
    """One row a protocol deviation. The open side reads it."""

    date: str | None = None
    """Its date, or its time since entry. Default: ASTDT or DVSTDTC."""
    category: str | None = None
    """Default: DVDECOD or DVCAT."""


class DescribedEndpoint(Reading):
    """An outcome that the closed report shows by arm, without a test. Keys that it shares with a
    tested endpoint mean the same."""

    kind: Literal["time-to-event", "continuous", "binary", "ordinal"]
    outcome: str | Annotated[tuple[str, ...], Field(min_length=1)]
    label: str | None = None
    follow_up: Positive | None = None
    known_at: str | None = None
    change_from: str | None = None
    categories: tuple[Label, ...] = ()
    codes: dict[Label, ZeroOrOne | None] = Field(default_factory=dict)
    event: str | None = None
    censored: str | None = None
    last_contact: str | None = None
    file: str | None = None
    id: str | None = None
    where: Where = Field(default_factory=dict)

    @cached_property
    def endpoint(self) -> Endpoint:
        """As its data are read. No estimator sees it."""
        keys = self.model_dump(exclude={"kind"}, exclude_defaults=True)
        fixed = {"estimand": _ESTIMANDS[self.kind], "method": "described", "benefit": "higher"}
        return Endpoint.model_validate(keys | fixed)

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if bool(self.categories) != (self.kind == "ordinal"):
            raise ValueError("an ordinal outcome needs categories, and no other kind takes them")
        if self.kind != "time-to-event" and self.follow_up is None:
            raise ValueError("follow_up is missing; give the time since entry at which it is due")
        if self.kind != "time-to-event" and (self.event or self.censored):
            raise ValueError("event and censored are for kind: time-to-event")
        try:
            _ = self.endpoint
        except ValidationError as error:
            message = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ValueError(message.replace(_ESTIMANDS[self.kind], f"kind {self.kind}")) from None
        return self


class Report(Section):
    """What reports may show. The columns named here are those of `data.subjects`."""

    pooled_outcomes: bool = False
    """Whether the open report shows outcome rates of both arms together."""
    pooled_safety: bool = False
    """Whether it shows adverse events, deaths and clinical reasons for leaving, of all arms
    together. The open side then reads `safety.events`."""
    masked: bool = False
    """Whether closed reports call the arms A and B."""
    labels: dict[str, Label | ColumnLabels] = Field(default_factory=dict)
    """What reports call each column, or it and its codes. Default: the labels in the data files."""
    baseline: tuple[str, ...] = ()
    """Columns for the baseline table, beside the models' covariates."""
    categorical: tuple[str, ...] = ()
    """Those of them whose numbers are codes for categories."""
    subgroups: tuple[str, ...] = ()
    """Baseline columns by which the closed report describes the effect."""
    cut_points: dict[str, Annotated[tuple[float, ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """For a subgroup by a measurement: where each band starts, such as `{AGE: [65, 80]}`."""
    site: str | None = None
    """The column of sites."""
    study_end: str | None = None
    """The date on which a patient completed or left the study. Default: EOSDT, RFENDT or
    RFENDTC."""
    disposition: str | None = None
    """The reason. Default: DCDECOD or DCSREAS."""
    deviations: Deviations | None = None
    endpoints: dict[str, DescribedEndpoint] = Field(default_factory=dict)
    """Other outcomes, by name."""

    @model_validator(mode="after")
    def _named_above(self) -> Self:
        for key, among in (("categorical", "baseline"), ("cut_points", "subgroups")):
            if stray := sorted(set(getattr(self, key)) - set(getattr(self, among))):
                raise ValueError(f"{key} names {stray[0]}, which is not in {among}; add it")
        return self

"""The plan's `safety` section. A column that it does not name is looked for under ADaM's name."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from midcourse.keys.reading import Where
from midcourse.keys.section import Label, NotNegative, Positive, Section
from midcourse.plan.data import Table

OVERVIEW = ("any", "serious", "fatal", "severe", "related", "withdrawn")
ZeroOrOne = Annotated[int, Field(ge=0, le=1)]


class AdverseEvents(Table):
    """One row an adverse event. Onset, term and seriousness are needed; the rest may be absent."""

    onset: str | None = None
    """The date of onset, or its time since entry. Default: ASTDT or AESTDTC."""
    end: str | None = None
    """The same for its end. Default: AENDT or AEENDTC."""
    term: str | None = None
    """The coded term. Default: AEDECOD."""
    body_system: str | None = None
    """Default: AEBODSYS or AESOC."""
    verbatim: str | None = None
    """The term as reported, which a listing shows for an uncoded event. Default: AETERM."""
    serious: str | None = None
    """Whether the event is serious. Default: AESER."""
    fatal: str | None = None
    """Whether it led to death. Default: AESDTH. A fatal outcome or grade counts as well."""
    grade: str | None = None
    """Its severity. Default: ATOXGR, AETOXGR, ASEV or AESEV."""
    grades: tuple[Label, ...] = ()
    """The grades, mildest first. Default: mild, moderate and severe, or 1 to 5."""
    severe_from: Label | None = None
    """With `grades`: the mildest that counts as severe."""
    related: str | None = None
    """Its relation to the treatment. Default: AREL or AEREL."""
    action: str | None = None
    """The action taken with the treatment. Default: AEACN."""
    outcome: str | None = None
    """Default: AEOUT."""
    emergent: str | None = None
    """A flag such as TRTEMFL that says which events are treatment-emergent, in place of the dates
    of dosing and the window."""
    codes: dict[str, dict[Label, ZeroOrOne]] = Field(default_factory=dict)
    """For a column in other words than the usual: which labels are a yes, such as `{SAE: {Serious:
    1, Minor: 0}}`. In `outcome` a yes is death, and in `action` that the treatment was stopped."""
    special_interest: dict[str, Where] = Field(default_factory=dict)
    """Groups of events, each chosen as by `where`, such as `{Bleeding: {AEDECOD: [Epistaxis,
    Haematoma]}}`. Default: those in ADaM's CQzzNAM and SMQzzNAM."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.grades or self.severe_from) and self.severe_from not in self.grades:
            raise ValueError("give both grades and severe_from, which must be one of them")
        if len(set(self.grades)) < len(self.grades):
            raise ValueError("grades must list each grade once")
        for name, conditions in self.special_interest.items():
            if name in OVERVIEW:
                raise ValueError(f"special_interest: {name} is a row of the overview; rename it")
            if not conditions:
                raise ValueError(f"special_interest: {name} chooses no events; name a column")
        return self


class Threshold(Section):
    """A laboratory value of concern. It takes one limit."""

    parameter: Label
    """The test, as its column has it."""
    above: float | None = None
    """Values above this one count."""
    below: float | None = None
    """Values below this one count."""
    times_upper: Positive | None = None
    """Values of at least so many times the upper limit of normal count."""

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if [self.above, self.below, self.times_upper].count(None) != 2:
            raise ValueError("give one of above, below and times_upper")
        return self


class Laboratory(Table):
    """One row a laboratory result."""

    parameter: str | None = None
    """The column that says which test. Default: PARAMCD or LBTESTCD."""
    value: str | None = None
    """Default: AVAL or LBSTRESN."""
    date: str | None = None
    """The date of the sample, or its time since entry. Default: ADT or LBDTC."""
    upper: str | None = None
    """The upper limit of normal. Default: ANRHI, A1HI or LBSTNRHI."""
    lower: str | None = None
    """The lower limit of normal. Default: ANRLO, A1LO or LBSTNRLO."""
    alt: Label = "ALT"
    """What the column of tests calls alanine aminotransferase."""
    ast: Label = "AST"
    """The same for aspartate aminotransferase."""
    bilirubin: Label = "BILI"
    """The same for total bilirubin."""
    thresholds: tuple[Threshold, ...] = ()
    """Limits beside the normal ranges and the liver screen."""


class Safety(Section):
    """The safety data. Dates of dosing and death are columns of `data.subjects`."""

    events: AdverseEvents
    labs: Laboratory | None = None
    window: NotNegative | Literal["unlimited"] = 30.0
    """For how many days after the last dose an event is treatment-emergent."""
    first_dose: str | None = None
    """Blank for a patient who has had none. Default: TRTSDT or RFXSTDTC, and else the entry."""
    last_dose: str | None = None
    """Blank for a patient who is still treated. Default: TRTEDT or RFXENDTC."""
    stop_reason: str | None = None
    """Why the treatment was stopped early. Default: DCTREAS."""
    death: str | None = None
    """The date of death, or a yes or no. Default: DTHDT, DTHDTC or DTHFL. A fatal event and
    leaving the study by death count as well."""
    received: str | None = None
    """The treatment received, a column of the allocation's file with the same labels. Default:
    TRT01A or ACTARM, and else as randomized."""

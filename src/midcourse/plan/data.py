"""The plan's `data` section: which files hold what."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from midcourse.keys.reading import Reading, Where, listed
from midcourse.keys.section import Label, Name, Positive, Probability, Section

CONTROL, TREATMENT = "control", "treatment"
MAX_TREATMENTS = 20

Labels = Label | Annotated[tuple[Label, ...], Field(min_length=1)]


class Table(Reading):
    """Rows of one file."""

    file: str
    """The file, relative to the study folder."""
    id: str | None = None
    """The column of patient ids. Default: that of `subjects`."""
    where: Where = Field(default_factory=dict)
    """Keep only rows whose columns have these values. A list allows any of several."""


class Subjects(Table):
    """One row a patient."""

    id: str
    """The column of patient ids."""
    entry: str
    """The column with the date or time of randomization."""


class Allocation(Table):
    """Who is in which arm. Only closed steps read it."""

    arm: str
    """The column of arms."""
    control: Labels
    """The control arm's label, or several that are pooled."""
    treatment: Labels | None = None
    """The experimental arm's label, or several that are pooled, such as two doses."""
    treatments: dict[Name, Labels] = Field(default_factory=dict, max_length=MAX_TREATMENTS)
    """In its place, with `hypotheses`: a name for each experimental arm, and its label."""
    exclude: tuple[Label, ...] = ()
    """Other arms, whose patients the unblinded analysis leaves out."""
    compared_share: Probability | None = None
    """With `exclude`: the share of patients randomized to the compared arms, by which the
    blinded side scales its information. Default: every label has as many patients."""
    unused_ids: bool = False
    """Whether the list holds numbers that no patient was given. Otherwise an id with an arm but
    no patient stops a look."""

    @property
    def labels_by_arm(self) -> dict[str, tuple[str, ...]]:
        """Control first. An arm's place here is its code."""
        treatments = {TREATMENT: self.treatment} if self.treatment else self.treatments
        return {name: listed(each) for name, each in ({CONTROL: self.control} | treatments).items()}

    @property
    def compared_labels(self) -> tuple[str, ...]:
        return tuple(label for labels in self.labels_by_arm.values() for label in labels)

    @model_validator(mode="after")
    def _distinct_arms(self) -> Self:
        if bool(self.treatment) == bool(self.treatments):
            raise ValueError("give either treatment or, for several experimental arms, treatments")
        if reserved := {CONTROL, "exclude"} & self.treatments.keys():
            raise ValueError(f"treatments cannot have an arm named {reserved.pop()}; rename it")
        arms = [*self.compared_labels, *self.exclude]
        if len(set(arms)) < len(arms):
            raise ValueError("control, treatment and exclude must name different arms")
        if self.compared_share is not None and not self.exclude:
            raise ValueError("compared_share needs exclude; remove it")
        return self


class VisitTable(Table):
    """One row a visit, for time-varying covariates."""

    time: str
    """The column with the visit's date, or its time since entry."""
    parameter: str | None = None
    """In a table with one row a measurement: the column that says which, such as PARAMCD.
    `time_varying` then lists its values."""
    value: str | None = None
    """With `parameter`: the column of measured values, such as AVAL."""

    @model_validator(mode="after")
    def _long_or_wide(self) -> Self:
        if (self.parameter is None) != (self.value is None):
            raise ValueError("give both parameter and value, or neither")
        return self


class DeclaredCut(Section):
    """Where the export says how far it is complete."""

    column: str | None = None
    """A column of `subjects` with the same date or time in every row."""
    file: str | None = None
    """A text file that holds only the date or time."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.column is None) == (self.file is None):
            raise ValueError("give either column or file")
        return self


class Data(Section):
    """The data export."""

    subjects: Subjects
    allocation: Allocation | None = None
    """May be left out only where no unblinded look is held."""
    visits: VisitTable | None = None
    cut: DeclaredCut | None = None
    """Without it, `run` needs `--cut`."""
    status_lag: Positive | None = None
    """If events are reported at once but others' status only at visits: how long before the
    export's cut everyone's status is complete. Checks and looks use the data up to then."""
    max_gap: Positive | None = None
    """How long before the cut a table's latest record may lie. Default: judged from how many
    records should have come since."""
    time_unit: str | None = None
    """The unit of the plan's times where entries are plain numbers, such as weeks. With entry
    dates, the plan's times are in days; write `days` to have `design` say so."""

    @property
    def compared_share(self) -> float:
        """The share of enrolled patients expected in the compared arms."""
        if self.allocation is None:
            return 1.0
        compared = len(self.allocation.compared_labels)
        return self.allocation.compared_share or compared / (
            compared + len(self.allocation.exclude)
        )

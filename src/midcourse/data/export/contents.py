"""What an export holds once it has been read."""

from dataclasses import dataclass, field

from midcourse.data.doubt import Doubt
from midcourse.trial import Patients


@dataclass(frozen=True)
class FileLabels:
    """The words that the data files hold, by `column_key`, and for an outcome by its plan key."""

    columns: dict[str, str] = field(default_factory=dict)
    codes: dict[str, dict[str, str]] = field(default_factory=dict)
    outcomes: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: "FileLabels") -> "FileLabels":
        return FileLabels(
            self.columns | other.columns, self.codes | other.codes, self.outcomes | other.outcomes
        )


@dataclass(frozen=True)
class Export:
    """All that the blinded side knows. `notes` say what was left out or assumed."""

    patients: Patients
    declared_cut: float | None
    notes: tuple[str, ...]
    doubts: tuple[Doubt, ...] = ()  # those that do not depend on a cut
    left_out: tuple[str, ...] = ()  # the ids that `data.subjects.where` removed
    labels: FileLabels = field(default_factory=FileLabels)
    header: tuple[str, ...] = ()  # of `data.subjects`

"""What a reading of the data has to tell the user."""

from dataclasses import dataclass, field

from midcourse.errors import InputError


@dataclass
class Findings:
    """Problems, gathered so that all are shown at once, and notes of what was assumed."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self, problem: str) -> None:
        if problem not in self.problems:
            self.problems.append(problem)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def stop_on_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

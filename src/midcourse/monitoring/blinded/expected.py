"""The forecast of a look that waits for events, as the open side stores and words it."""

from dataclasses import dataclass

from midcourse.trial import moment_in_words, moment_text

When = str | float | None  # None for never


@dataclass(frozen=True, slots=True)
class EventForecast:
    """`earliest` and `latest` span the 90% intervals of two models of the hazard."""

    look: int
    final: bool
    events: int  # in all arms
    expected: When
    earliest: When
    latest: When

    def in_words(self) -> str:
        name = "The final look" if self.final else f"Look {self.look}"
        if self.expected is None or self.earliest is None:
            return f"{name} waits for {self.events} events, which may never come."
        start = f"{name}, at {self.events} events, is expected for {moment_in_words(self.expected)}"
        if self.earliest == self.latest:
            return f"{start}."
        end = "never" if self.latest is None else moment_text(self.latest)
        return f"{start} (between {moment_text(self.earliest)} and {end})."

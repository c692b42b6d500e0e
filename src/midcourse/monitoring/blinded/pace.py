"""The pace of recruitment that a forecast assumes."""

from dataclasses import dataclass

from midcourse.trial import BlindedCut, moment_in_words, to_moment

_RECENT_SHARE = 1 / 3  # of the time since the first entry
_ENOUGH = 20  # patients, for a pace that is good to about a quarter


@dataclass(frozen=True, slots=True)
class Pace:
    """So many `patients` have entered since `since`, which is `per_time` a day or unit of time."""

    patients: int
    since: str | float
    per_time: float

    def in_words(self) -> str:
        return (
            "That assumes the recent pace of recruitment: "
            f"{self.patients} patients since {moment_in_words(self.since)}."
        )


def recent_pace(cut: BlindedCut) -> Pace | None:
    """Over the last third of the time so far, or over all of it if chance explains the difference.

    A steady trial thus gets the more precise figure, and one that started slowly its present pace.
    """
    entry, dated = cut.patients.entry, cut.patients.dated
    if not len(entry) or cut.time <= (first := float(entry[0])):
        return None
    start = min(cut.time - _RECENT_SHARE * (cut.time - first), float(entry[-_ENOUGH:][0]))
    start = start // 1 if dated else start
    share, count = (cut.time - start) / (cut.time - first), int((entry >= start).sum())
    if (count - share * len(entry)) ** 2 <= 2**2 * len(entry) * share * (1 - share):
        start, count = first, len(entry)
    since = to_moment(start if dated else float(f"{start:.4g}"), dated)
    return Pace(count, since, count / (cut.time - start))

"""Something in an export that can be read, but could change a recommendation if it is wrong."""

from dataclasses import dataclass
from typing import Literal

# misread: only a plan key or another export settles it.
# unsaid: the plan must say who has left; until then, only the information is in doubt.
# odd: it may be true, and a reason on record settles it for good.
# lost: as `odd`, but patients or values may be missing.
# stale: recent records may be missing, so a reason holds only up to its cut, and for one look.
# shrunk: an earlier export held more, and a reason on record makes this one the measure.
Kind = Literal["misread", "unsaid", "odd", "lost", "stale", "shrunk"]


@dataclass(frozen=True)
class Doubt:
    """`subject` names what is doubted, and `cases` tell one occurrence of it from another."""

    kind: Kind
    subject: str
    finding: str
    cure: str
    cases: tuple[str, ...] = ("",)
    # Measurements that a look must do without if it is held all the same.
    unusable: tuple[str, ...] = ()
    cut: float | None = None  # at which a table is stale

    @property
    def of_completeness(self) -> bool:
        """Whether what is on file is right, though it may not be all."""
        return self.kind in ("unsaid", "lost", "stale", "shrunk")

    @property
    def can_be_vouched_for(self) -> bool:
        return self.kind not in ("misread", "unsaid")


SLIPS = 2  # so few records may be mistyped, and prove nothing

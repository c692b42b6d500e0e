"""The plan's `design.randomization` section: how patients were given their arms."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from midcourse.keys.section import Section

BlockSize = Annotated[int, Field(ge=2, le=1000)]


class Randomization(Section):
    """How the arms are allocated. Only permuted blocks within strata change an analysis."""

    method: Literal["simple", "permuted-blocks", "minimization"] = "simple"
    """With `permuted-blocks`, variances allow for the balance within strata."""
    strata: tuple[str, ...] = ()
    """The columns of the stratification or minimization factors, as they were at randomization."""
    block_size: BlockSize | Annotated[tuple[BlockSize, ...], Field(min_length=1)] | None = None
    """For `permuted-blocks`: the size, or several that are chosen from at random. Without it the
    balance is not checked, and a simulation takes twice the smallest possible."""
    probability: Annotated[float, Field(gt=0.5, le=1)] | None = None
    """For simulating `minimization`: the chance of the arm that restores balance. Default: 0.8."""

    @property
    def block_sizes(self) -> tuple[int, ...]:
        return (self.block_size,) if isinstance(self.block_size, int) else self.block_size or ()

    @model_validator(mode="after")
    def _keys_fit_method(self) -> Self:
        if self.block_size and self.method != "permuted-blocks":
            raise ValueError("block_size is for method permuted-blocks; remove it, or choose that")
        if self.probability and self.method != "minimization":
            raise ValueError("probability is for method minimization; remove it, or choose that")
        if self.strata and self.method == "simple":
            raise ValueError("strata need method permuted-blocks or minimization; choose one")
        if self.method == "minimization" and not self.strata:
            raise ValueError("method minimization needs its factors in strata; add them")
        if len(set(self.strata)) < len(self.strata):
            raise ValueError("strata lists a column twice; remove one")
        return self

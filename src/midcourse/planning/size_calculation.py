"""How a design's stopping rules perform with a given number of patients."""

import math
from dataclasses import dataclass, replace

from midcourse.plan import Plan
from midcourse.planning.recruitment import PlannedRecruitment, final_time
from midcourse.planning.result import (
    EffectBounds,
    OperatingCharacteristics,
    PlannedLook,
    StoppingChances,
)
from midcourse.sequential.boundaries import Timing, boundary_table
from midcourse.sequential.normal import upper_tail
from midcourse.sequential.recursion import EFFICACY, FUTILITY
from midcourse.sequential.sequential_design import SequentialDesign
from midcourse.trial import to_time


@dataclass(frozen=True)
class SizeCalculation:
    """The test of a plan's lead hypothesis, which can be asked about any size."""

    plan: Plan
    design: SequentialDesign
    max_information: float | None
    accrual: PlannedRecruitment | None
    final_fraction: float = 1.0  # of the sample size, which losses and an early final look lower

    def required_size(self, variance: float) -> int | None:
        """The fewest patients who bring the maximum information."""
        if self.max_information is None:
            return None
        return math.ceil(self.max_information * variance * (1 - 1e-12))

    def power(self, information: float, benefit: float | None = None) -> float:
        """If all patients together would bring `information`. Default benefit: the plan's."""
        design, unit, _ = self._course(information)
        benefit = self.plan.lead.endpoint.design_benefit if benefit is None else benefit
        assert benefit is not None
        return design.stopping(benefit * math.sqrt(unit)).power

    def performance(
        self, size: int | None, information: float | None, unadjusted: float | None = None
    ) -> OperatingCharacteristics:
        """With `size` patients who bring `information`, or `unadjusted` without covariates."""
        endpoint, futility = self.plan.lead.endpoint, self.plan.design.futility
        design, drift, looks = self.design, self.design.powered_drift, self._all_looks
        detectable = bounds = None
        patients_per_fraction: float | None = size
        if information is not None:
            design, unit, looks = self._course(information)
            benefit = endpoint.design_benefit
            if benefit is None:
                benefit = drift / math.sqrt(unit * design.fractions[-1])
                detectable = self._natural(benefit)
            drift = benefit * math.sqrt(unit)
            bounds = self._effect_bounds(design, unit)
            patients_per_fraction = size and size * unit / information
            information = unit * design.fractions[-1]
        under_effect = self._ending(design, drift, looks, size, patients_per_fraction)
        optional_stop = futility is not None and not futility.binding
        return OperatingCharacteristics(
            sample_size=size,
            information=information,
            power=min(sum(under_effect.efficacy), 1.0),
            power_ignoring_futility=design.stopping(drift, False).power if optional_stop else None,
            power_unadjusted=unadjusted and self.power(unadjusted, benefit),
            detectable_effect=detectable,
            looks=looks,
            effect_bounds=bounds,
            under_null=self._ending(design, 0.0, looks, size, patients_per_fraction),
            under_effect=under_effect,
        )

    def interim_futility_z(self, information: float) -> tuple[float, ...]:
        """As the looks would have them, if all patients together would bring `information`."""
        return (self._course(information)[0].futility_z or ())[:-1]

    @property
    def _all_looks(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.design.fractions) + 1))

    def _course(self, information: float) -> tuple[SequentialDesign, float, tuple[int, ...]]:
        """The looks as they would be held, the information of fraction 1, and their numbers.

        Fractions of the sample size end short of 1 by the patients without an outcome. Too few
        patients end a trial short of a maximum information, and more are not waited for.
        """
        plan, design = self.plan.design, self.design
        fractions = design.fractions[:-1]
        benefit, rule = self.plan.lead.endpoint.design_benefit, plan.futility
        follows_size = bool(benefit and rule and rule.assumes_design_effect)
        if plan.monitoring == "information" and self.max_information is not None:
            unit, end = self.max_information, information / self.max_information
            if plan.looks.final is None:
                end = min(end, 1.0)
        elif self.final_fraction == 1 or plan.reestimation:  # weights do not follow the fractions
            if not follows_size:
                return design, information, self._all_looks
            unit, end = information, 1.0
        else:
            unit, end = information / self.final_fraction, self.final_fraction
            timed = plan.looks.at or plan.looks.enrolled
            if timed and (not plan.looks.planned or fractions[-1] >= end):
                fractions = tuple(fraction * end for fraction in fractions)
        timings = [
            Timing(fraction, design.spending_at(look, fraction), look, False)
            for look, fraction in enumerate(fractions, start=1)
            if fraction < end * (1 - 1e-6)
        ]
        timings.append(Timing(end, end, len(design.fractions), True))
        if benefit and follows_size:  # conditional power is at the plan's effect
            design = replace(design, drift=benefit * math.sqrt(unit))
        table = boundary_table(design, (), timings)
        held = replace(
            design,
            fractions=tuple(timing.information for timing in timings),
            efficacy_z=tuple(table[:, EFFICACY].tolist()),
            futility_z=design.futility_z and tuple(table[:, FUTILITY].tolist()),
        )
        return held, unit, tuple(timing.planned_look for timing in timings)

    def _ending(
        self,
        design: SequentialDesign,
        drift: float,
        looks: tuple[int, ...],
        size: int | None,
        patients_per_fraction: float | None,
    ) -> StoppingChances:
        stopping, calendar = design.stopping(drift), self.plan.design.looks
        enrolled = None
        if size and self.accrual and not calendar.information:
            times = [*map(to_time, calendar.at), final_time(self.plan)]
            ends = zip(stopping.efficacy, stopping.futility, stopping.harm, strict=True)
            enrolled = size * sum(
                sum(reasons) * self.accrual.entered(times[look - 1])
                for look, reasons in zip(looks, ends, strict=True)
            )
        return StoppingChances(
            stopping.efficacy,
            stopping.futility,
            stopping.harm,
            stopping.expected_information,
            patients_per_fraction and patients_per_fraction * stopping.expected_information,
            enrolled,
        )

    def _effect_bounds(self, design: SequentialDesign, unit: float) -> tuple[EffectBounds, ...]:
        def estimate(z: float | None, fraction: float) -> float | None:
            return None if z is None else self._natural(z / math.sqrt(fraction * unit))

        return tuple(
            EffectBounds(
                estimate(upper, fraction),
                estimate(lower, fraction),
                estimate(-upper if upper is not None and design.sides == 2 else None, fraction),
            )
            for fraction, (upper, lower) in zip(design.fractions, _bounds(design), strict=True)
        )

    def _natural(self, benefit: float) -> float:
        endpoint = self.plan.lead.endpoint
        return endpoint.to_natural_scale(endpoint.null_value + endpoint.direction * benefit)


def planned_looks(design: SequentialDesign) -> tuple[PlannedLook, ...]:
    """A design's boundaries and the error spent, look by look."""
    return tuple(
        PlannedLook(
            look=index + 1,
            information_fraction=design.fractions[index],
            efficacy_z=upper,
            efficacy_p=None if upper is None else design.sides * upper_tail(upper),
            futility_z=lower,
            futility_p=None if lower is None else upper_tail(lower),
            alpha_spent=design.alpha_spent[index],
            beta_spent=design.beta_spent[index] if design.beta_spent else None,
        )
        for index, (upper, lower) in enumerate(_bounds(design))
    )


def _bounds(design: SequentialDesign) -> list[tuple[float | None, float | None]]:
    """Each look's efficacy and futility z, or None where it has none."""
    lower = design.futility_z or (-math.inf,) * len(design.efficacy_z)
    return [
        (high if math.isfinite(high) else None, low if math.isfinite(low) else None)
        for high, low in zip(design.efficacy_z, lower, strict=True)
    ]

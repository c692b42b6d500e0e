"""Editions of the statistical rules. A trial keeps the one under which its first look was held."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Rules:
    """Every way in which the editions differ."""

    own_tests: bool
    """Each estimate has its own test, as in `unblinded.own_tests`, and not Wald's."""
    ties_by_rounding: bool
    """Times that differ by rounding alone are tied."""
    stated_effect: bool
    """The design effect is the plan's `effect`, and not the drift that gives the planned power."""
    expects_losses: bool
    """Conditional power expects outcomes to be lost as they have been."""
    interval_counts_futility: bool
    """The stagewise interval allows for a futility rule that does not bind."""
    lags_by_early_events: bool
    """An endpoint lags another that counts events or measurements sooner."""
    skew_in_every_test: bool
    """No default test is one of those in `unblinded.edition_2`, which a skewed estimate upsets."""
    own_stage_variance: bool
    """A stage's score test adds any further variance that its own influence values show."""


CURRENT = 3
RULES = {
    1: Rules(  # version 0.1
        own_tests=False,
        ties_by_rounding=False,
        stated_effect=False,
        expects_losses=False,
        interval_counts_futility=False,
        lags_by_early_events=False,
        own_stage_variance=False,
        skew_in_every_test=False,
    ),
    2: Rules(  # version 0.2
        own_tests=True,
        ties_by_rounding=True,
        stated_effect=True,
        expects_losses=True,
        interval_counts_futility=True,
        lags_by_early_events=True,
        own_stage_variance=False,
        skew_in_every_test=False,
    ),
}
RULES[3] = replace(RULES[2], skew_in_every_test=True, own_stage_variance=True)

"""The estimator at every look, stopped or not: its precision, its gain, and its increments."""

import math
from contextlib import suppress

import numpy as np

from midcourse.data.cut import cut_for
from midcourse.errors import NotEstimable
from midcourse.estimators.registry import comparator, has_comparator
from midcourse.monitoring.protocol import Protocol
from midcourse.monitoring.unblinded.estimation import planned_end_at, supporting_estimate
from midcourse.simulation.conduct import VirtualTrial
from midcourse.simulation.tally import MonteCarloEstimate, Tally
from midcourse.trial import Floats

FIELDS = ("estimate", "se", "information", "fraction", "comparator_estimate", "comparator_se")
_FEWEST = 10  # trials for a figure that compares two columns


class EstimatorDiagnostics:
    """Each look's estimates beside its comparator's, as the closed report has them."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.simpler = {
            hypothesis.name: comparator(hypothesis.endpoint)
            for hypothesis in protocol.hypotheses
            if has_comparator(hypothesis.endpoint)
        }

    def of(self, trial: VirtualTrial) -> list[list[list[float]]]:
        """By planned look, hypothesis and FIELDS; NaN where there is no estimate."""
        hypotheses = self.protocol.hypotheses
        rows = [[[math.nan] * len(FIELDS) for _ in hypotheses] for _ in self.protocol.planned]
        for step in trial.steps:
            look, whole = step.look, step.cut if self.simpler else None
            for hypothesis, row in zip(hypotheses, rows[look.due.planned_look - 1], strict=True):
                if now := look.estimates.estimated.get(hypothesis.name):
                    row[:4] = now.value, now.se, now.information, now.fraction
                if (
                    whole
                    and (simpler := self.simpler.get(hypothesis.name))
                    and (now or hypothesis.share == 1)
                ):
                    dropped = look.arms.dropped if look.arms else {}
                    cut = cut_for(
                        whole, hypothesis, dropped.get(self.protocol.arms[hypothesis.arm])
                    )
                    end = planned_end_at(self.protocol, step.progress, cut, look.due, hypothesis)
                    with suppress(NotEstimable):
                        found = supporting_estimate(self.protocol, simpler, hypothesis, cut, end)
                        row[4:] = found.value, found.se
        return rows


def look_diagnostics(
    columns: dict[str, Floats], look: int, truth: float, resized: bool
) -> dict[str, MonteCarloEstimate]:
    """One endpoint at one look, counted from 0. Each column is trials by looks."""
    errors, information = columns["estimate"] - truth, columns["information"]
    error, found = errors[:, look], {}
    if len(own := error[~np.isnan(error)]):
        tally = Tally()
        tally.add_values("error", own.tolist())
        found["bias"], found["sd"] = tally.mean("error"), tally.deviation("error")
        found["mean_se"] = _mean(columns["se"][:, look])
    simpler = columns["comparator_estimate"][:, look] - truth
    found["mse_ratio"] = _ratio(simpler**2, error**2)
    gains = (columns["comparator_se"][:, look] / columns["se"][:, look]) ** 2
    found["information_gain"] = _mean(gains)
    if look + 1 < errors.shape[1]:
        last = errors[:, -1]
        if not resized:  # else the last look's size depends on this look's estimate
            both = ~np.isnan(error + last)
            early, late = _centred(error[both]), _centred(last[both])
            found["covariance_ratio"] = _ratio(early * late, late**2)
        added = information[:, -1] - information[:, look]
        rises = added > 0
        increment = (last * information[:, -1] - error * information[:, look])[rises]
        standardised = (error * np.sqrt(information[:, look]))[rises]
        # Noise in a small `added` would dominate, so each trial's increment is left unscaled.
        found["increment_correlation"] = _correlation(standardised, increment)
    return {name: figure for name, figure in found.items() if not math.isnan(figure.value)}


def _centred(values: Floats) -> Floats:
    return values - values.mean() if len(values) else values


def _mean(values: Floats) -> MonteCarloEstimate:
    if not len(values := values[~np.isnan(values)]):
        return MonteCarloEstimate(math.nan, math.nan)
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return MonteCarloEstimate(float(values.mean()), float(error))


def _ratio(above: Floats, below: Floats) -> MonteCarloEstimate:
    """Of two means over the same trials, with the delta method's error."""
    both = ~np.isnan(above + below)
    above, below = above[both], below[both]
    if len(above) < _FEWEST or not below.any():
        return MonteCarloEstimate(math.nan, math.nan)
    ratio = float(above.mean() / below.mean())
    return MonteCarloEstimate(ratio, _mean((above - ratio * below) / below.mean()).error)


def _correlation(first: Floats, second: Floats) -> MonteCarloEstimate:
    if len(first) < _FEWEST or not (first.std() and second.std()):
        return MonteCarloEstimate(math.nan, math.nan)
    a, b = _centred(first) / first.std(), _centred(second) / second.std()
    r = float((a * b).mean())
    return MonteCarloEstimate(r, _mean(a * b - r * (a**2 + b**2) / 2).error)

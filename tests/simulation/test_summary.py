"""The operating characteristics, against normal theory and a plain count of the trials."""

import math

import numpy as np
import pytest
from scipy import stats
from simulation.simulated import population

from midcourse.monitoring.unblinded.inference import trial_path
from midcourse.simulation.conduct import conduct
from midcourse.simulation.diagnostics import look_diagnostics
from midcourse.simulation.summary import simulate
from midcourse.simulation.tally import Tally, blocks, tally_of

# An outcome known almost at once, with the interim look halfway through recruitment.
NORMAL = {
    "design__looks": {"at": [50]},
    "design__sample_size": 1000,
    "design__efficacy": {"family": "lan-demets-pocock"},
    "primary": {"estimand": "mean-difference", "method": "completers", "outcome": "y"}
    | {"follow_up": 0.001, "benefit": "lower"},
}


def normal(tmp_path, effect, **edits):
    scenarios = {"own": {"accrual": {"over": 100}, "primary": {"sd": 2, "effect": effect}}}
    case = population(tmp_path, "ordinal", "own", **NORMAL, scenarios=scenarios, **edits).case
    return simulate(case.plan, case, 2000, 3)


def near(figure, expected):
    return abs(figure.value - expected) <= 4 * figure.error


def test_power_size_and_bias_are_those_of_normal_theory(tmp_path):
    found = normal(tmp_path, -0.3)
    se, (first, last) = 2 * math.sqrt(4 / 500), (2.157, 2.201)  # the Pocock-type bounds at a half
    means, both = np.array([1, 2**0.5]) * 0.3 / se, [[1, 0.5**0.5], [0.5**0.5, 1]]
    early = stats.norm.sf(first - means[0])
    power = 1 - stats.multivariate_normal(means, both).cdf([first, last])
    overall, looks = found.overall, found.looks["primary"]
    assert near(overall["power"], power) and "type_i_error" not in overall
    assert near(overall["stop_for_efficacy"], early) and near(looks[1]["rejection"], power - early)
    assert near(overall["sample_size"], 1000 - 500 * early)
    assert near(overall["duration_sd"], 50 * math.sqrt(early * (1 - early)))
    assert near(overall["bias"], -se / 2 * stats.norm.pdf(first - means[0]))
    assert near(overall["stagewise_coverage"], 0.95)
    assert near(looks[0]["sd"], se) and near(looks[0]["bias"], 0)
    assert near(looks[0]["covariance_ratio"], 1) and near(looks[0]["increment_correlation"], 0)
    assert overall["power"].error == pytest.approx(math.sqrt(power * (1 - power) / 2000), rel=0.05)


def test_a_two_sided_error_counts_harm(tmp_path):
    overall = normal(tmp_path, 0, design__sides=2, design__alpha=0.3).overall
    assert near(overall["type_i_error"], 0.3) and near(overall["stop_for_harm"], 0.15)


def test_the_null_of_non_inferiority_is_the_margin(tmp_path):
    overall = normal(tmp_path, 0.4, primary__margin=0.4, design__alpha=0.2).overall
    assert near(overall["type_i_error"], 0.2) and "power" not in overall


def test_the_summary_is_a_plain_count_of_the_trials(tmp_path):
    edits = {"design__alpha": 0.2}
    people = population(tmp_path, "continuous", "primary-effect-only", **edits)
    found = simulate(people.case.plan, people.case, 260, 9, studied=20)
    last = [conduct(people, 9, number).looks[-1] for number in range(260)]
    sizes = [look.estimates.enrolled for look in last]
    wrongly = np.mean([bool(look.verdicts.get("secondary")) for look in last])
    assert found.overall["familywise_error"].value == pytest.approx(wrongly) and wrongly > 0
    assert sum(look["rejection"].value for look in found.looks["secondary"]) == pytest.approx(
        wrongly
    )
    assert found.overall["sample_size"] == pytest.approx((np.mean(sizes), stats.sem(sizes)))
    assert found.overall["sample_size_sd"].value == pytest.approx(np.std(sizes, ddof=1))
    assert found.overall["sample_size_p25"].value == np.quantile(sizes, 0.25, method="inverted_cdf")
    estimates = found.estimates["primary"]["estimate"]
    assert estimates.shape == (20, 5) and not np.isnan(estimates).any()


def test_the_gain_over_completers_is_the_papers(tmp_path):
    """Tsiatis and Davidian (2022), Table 1: AIPW2 at the first look, under the null."""
    case = population(tmp_path, "ordinal", "no-effect", primary__variance="published").case
    first = simulate(case.plan, case, 400, 1).looks["primary"][0]
    assert near(first["mse_ratio"], 2.095)
    assert first["mean_se"].value == pytest.approx(0.198, rel=0.015)


def test_the_check_of_increments_sees_dependence_and_its_errors_are_right():
    rng, found = np.random.default_rng(1), []
    for _ in range(400):
        last, noise = rng.normal(size=(2, 300))
        estimate = np.column_stack([0.7 * last + 1.51**0.5 * noise, last])
        ones = np.ones((300, 2))
        columns = {"estimate": estimate, "information": ones * [0.5, 1], "se": ones}
        columns |= {"comparator_estimate": rng.normal(0, 2, (300, 2)), "comparator_se": ones}
        found.append(look_diagnostics(columns, 0, 0.0, resized=False))
    correlation = -0.3 / math.sqrt(2 * 0.8)
    truths = {"covariance_ratio": 0.7, "increment_correlation": correlation, "mse_ratio": 2}
    for measure, truth in (truths | {"sd": 2**0.5}).items():
        values, errors = np.array([each[measure] for each in found]).T
        assert values.mean() == pytest.approx(truth, rel=0.04)
        assert errors.mean() == pytest.approx(values.std(), rel=0.15)


def test_a_tally_stays_small_and_survives_its_file():
    rng, total, sizes = np.random.default_rng(1), Tally(), []
    for numbers in blocks(100_000):
        block = tally_of({"duration": rng.uniform(100, 110, len(numbers)).tolist()}, ["duration"])
        assert Tally.from_bytes(block.to_bytes()) == block
        total.add(block)
        sizes.append(len(total.to_bytes()))
    assert sizes[-1] < 1.2 * sizes[39]
    assert total.quantile("duration", 0.9).value == pytest.approx(109, abs=0.1)


def test_coverage_is_that_of_the_stagewise_interval(tmp_path):
    """`covers` settles most trials by bounds, without the integral."""
    for sides in (1, 2):
        edits = {"design__alpha": 0.3, "design__sides": sides}
        people = population(tmp_path, "ordinal", "design-effect", **edits)
        for number in range(15):
            path = trial_path(
                people.protocol, conduct(people, 1, number).looks, people.protocol.lead
            )
            low, high = path.inference(0.3).confidence_interval
            for effect in np.linspace(low - 0.2, high + 0.2, 30):
                assert path.covers(effect, 0.3) == (low <= effect <= high)

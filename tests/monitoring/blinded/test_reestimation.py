"""The blinded review, against closed forms, a plain search and the variance that trials have."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from looks import plan_with
from scipy.special import ndtr

from midcourse.data.cut import cut_at
from midcourse.monitoring.blinded.information import blinded_twin
from midcourse.monitoring.blinded.reestimation import reestimate_sample_size
from midcourse.monitoring.progress import Progress
from midcourse.monitoring.protocol import protocol_of
from midcourse.trial import Covariate, Outcomes, Patients

DRIFT = NormalDist().inv_cdf(0.975) + NormalDist().inv_cdf(0.9)
RMST = {"estimand": "rmst-difference", "method": "kaplan-meier", "event": "e", "follow_up": 3}


def protocol(primary, *, cap=5000, allow_decrease=True, **design):
    rule = {"enrolled": 10, "max_sample_size": cap, "allow_decrease": allow_decrease}
    return protocol_of(plan_with(primary, blinded_reestimation=rule, **({"looks": {}} | design)))


def review(planned, cut):
    return reestimate_sample_size(planned, Progress(planned.sample_size), cut)


def finished(values, baseline=()):
    """Everyone is past follow-up. NaN is a patient lost at time 1."""
    values = np.asarray(values, float)
    count, lost = len(values), np.isnan(values)
    outcomes = Outcomes(values, np.where(lost, 1.0, 10.0), lost, baseline)
    ids = np.arange(count).astype(str)
    return cut_at(Patients(ids, np.linspace(0, 5, count), False, {"primary": outcomes}), 20.0)


def survival_cut(seed, size=500, accrual=6.0, time=3.5):
    """Hattori and Uno's first scenario, with staggered entry and a dropout hazard of 0.05."""
    rng = np.random.default_rng(seed)
    hidden = rng.normal(size=(3, size))
    failure = -np.log(ndtr(hidden.sum(axis=0) / 3**0.5)) / (-math.log(0.2) / 5)
    dropout = rng.exponential(20, size)
    baseline = tuple(Covariate(f"v{k + 1}", hidden[k] + rng.normal(size=size)) for k in range(2))
    seen = failure <= dropout
    outcomes = Outcomes(np.where(seen, 1, np.nan), np.minimum(failure, dropout), ~seen, baseline)
    entry = np.sort(rng.uniform(0, accrual, size))
    return cut_at(Patients(np.arange(size).astype(str), entry, False, {"primary": outcomes}), time)


def survival_protocol(baseline, effect, **rule):
    return protocol(
        RMST | {"baseline": baseline, "effect": effect},
        sample_size=500,
        recruitment={"start": 0, "end": 6},
        looks={"final": 7},
        **rule,
    )


def without_covariates(cut):
    patients, old = cut.patients, cut.patients.outcomes["primary"]
    outcomes = Outcomes(old.value, old.time, old.lost)
    return cut_at(Patients(patients.ids, patients.entry, False, {"primary": outcomes}), cut.time)


@pytest.mark.parametrize(("baseline", "projected"), [((), 4.92), (("v1", "v2"), 3.61)])
def test_review_at_a_calendar_cut_projects_the_final_variance(baseline, projected):
    # The means of 1,000 reviews by an independent program. Trials end with 4.94 and 3.65, and the
    # censoring as it stands at the cut would give 6.51 and 5.19.
    planned = survival_protocol(baseline, 1.0, cap=500, allow_decrease=False)
    variances = []
    for seed in range(1000):
        cut = survival_cut(seed)
        found = review(planned, cut if baseline else without_covariates(cut))
        variances.append(500 / found.expected_information)
    error_of_difference = np.std(variances) * math.sqrt(2 / 1000)
    assert np.mean(variances) == pytest.approx(projected, abs=0.005 + 3 * error_of_difference)


@pytest.mark.parametrize("baseline", [(), ("v1", "v2")])
@pytest.mark.parametrize("seed", range(3))
def test_rmst_size_is_that_of_a_plain_search(baseline, seed):
    cut = survival_cut(seed) if baseline else without_covariates(survival_cut(seed))
    sizes = np.arange(len(cut.patients.entry), 1001)
    any_effect = survival_protocol(baseline, 1.0)
    twins = [blinded_twin(any_effect, Progress(500), cut, size, any_effect.lead) for size in sizes]
    information = sizes * [twin.information / twin.effective_size for twin in twins]
    most = information.max()
    # The highest targets are met only near the peak, and not at the cap.
    for required in most * np.array([0.3, 0.7, 0.9, 0.99, 0.9999]):
        found = review(survival_protocol(baseline, DRIFT / required**0.5, cap=1000), cut)
        assert (found.sample_size, found.capped) == (sizes[information >= required][0], False)
    found = review(survival_protocol(baseline, DRIFT / (2 * most) ** 0.5, cap=1000), cut)
    assert found.capped
    assert found.sample_size == sizes[information >= most * (1 - 1e-10)][0]
    # Only so many can enter by the final date, at the pace that the plan still allows.
    assert found.sample_size <= 500 + (500 - sizes[0]) / 2.5


@pytest.mark.parametrize("method", ["completers", "ipw", "aipw", "sequential-regression"])
@pytest.mark.parametrize("share", [0.5, 2 / 3])
@pytest.mark.parametrize(
    ("estimand", "effect", "values", "variance"),
    [
        ("mean-difference", 1.0, [7, 13], 9),
        ("risk-difference", 0.1, [1, 0, 0, 0], 0.25 * 0.75),
        ("risk-ratio", 1.5, [1, 0, 0, 0], 0.75 / 0.25),
        ("odds-ratio", 1.8, [1, 0, 0, 0], 1 / (0.25 * 0.75)),
    ],
)
def test_size_from_a_known_variance(method, share, estimand, effect, values, variance):
    primary = {"estimand": estimand, "method": method, "effect": effect}
    found = review(protocol(primary, treated_share=share), finished(values * 25))
    difference = math.log(effect) if estimand.endswith("ratio") else effect
    size = (DRIFT / difference) ** 2 * variance / (share * (1 - share))
    assert found.sample_size == math.ceil(size)
    assert not found.capped


def test_size_rests_on_the_variance_that_covariates_leave():
    x, noise = np.tile([1.0, 1, -1, -1], 25), np.tile([2.0, -2], 50)
    primary = {"method": "aipw", "baseline": ["x"], "effect": 0.5}
    found = review(protocol(primary), finished(5 * x + noise, (Covariate("x", x),)))
    assert found.sample_size == math.ceil(4 * 2**2 * (DRIFT / 0.5) ** 2)


@pytest.mark.parametrize("method", ["completers", "ipw", "sequential-regression"])
def test_size_makes_up_for_loss_to_follow_up(method):
    primary = {"method": method, "effect": 1.0, "missing_outcome": "censor"}
    found = review(protocol(primary), finished([7, 13, 7, 13, math.nan] * 20))
    assert found.sample_size == math.ceil(4 * 9 * DRIFT**2 / 0.8)


def test_size_includes_the_inflation_and_honours_a_margin():
    # Jennison and Turnbull (2000), chapter 2: Pocock's test with two looks and power 0.9.
    looks = {"looks": {"information": [0.5]}, "efficacy": {"family": "pocock"}}
    found = review(protocol({"effect": 0.0, "margin": -1.0}, **looks), finished([7, 13] * 50))
    assert found.sample_size == pytest.approx(1.100 * 4 * 9 * DRIFT**2, abs=1)


@pytest.mark.parametrize(
    ("effect", "rule", "size", "capped"),
    [
        (1.0, {"cap": 350}, 350, True),  # 379 are needed
        (1.0, {"cap": 379}, 379, False),
        (1.5, {"allow_decrease": False}, 300, False),  # 169 are needed
        (1.5, {"allow_decrease": True}, 169, False),
        (3.0, {"allow_decrease": True}, 100, False),  # 43 are needed, and 100 enrolled
    ],
)
def test_cap_floor_and_decrease(effect, rule, size, capped):
    found = review(protocol({"effect": effect}, **rule), finished([7, 13] * 50))
    assert (found.sample_size, found.capped, found.previous_sample_size) == (size, capped, 300)
    assert found.expected_information == pytest.approx(size / 36)


def test_patients_enrolled_beyond_the_cap_all_count():
    found = review(protocol({"effect": 0.5}, cap=350), finished([7, 13] * 200))
    assert (found.sample_size, found.capped) == (400, True)

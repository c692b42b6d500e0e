"""The score test of an ordinal outcome against Wilcoxon's, the binary test and a slow one."""

import math
from dataclasses import replace

import numpy as np
import pytest
from estimators.statistics.test_statistics import analysed, of_counts
from estimators.trials import simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from midcourse.errors import NotEstimable
from midcourse.estimators.statistics.ordinal_score import ordinal_score

METHODS = ("completers", "ipw")
SPARSE = [51, 4, 3, 2], [88, 14, 9, 9]


def of_table(control, treatment, method):
    outcomes = (np.repeat(range(len(counts)), counts) for counts in (control, treatment))
    return analysed(*outcomes, "odds-ratio", method, categories=[*"abcdefg"][: len(control)])


def slow_z(table, null, ranks, gain=1.0):
    """The thresholds by a search, and each cell's score by numerical derivatives."""
    table = gain * np.array(table, float)
    sizes, below, cuts = table.sum(axis=1), table.cumsum(axis=1)[:, :-1], len(table[0]) - 1
    thresholds = [
        optimize.brentq(
            lambda a, x=x: sizes @ special.expit([a, a + null]) - x, -30, 30, xtol=1e-14
        )
        for x in below.sum(axis=0)
    ]
    at = np.append(thresholds, null)

    def cumulative(parameters):
        return special.expit(np.add.outer([0, parameters[-1]], parameters[:-1]))

    def chances(parameters):
        return np.diff(cumulative(parameters), prepend=0, append=1).ravel()

    slopes = np.array([(chances(at + h) - chances(at - h)) / 2e-6 for h in 1e-6 * np.eye(cuts + 1)])
    scores = slopes / chances(at)
    if not ranks:  # the stacked logistic regression's equations
        within = np.arange(cuts + 1) <= np.arange(cuts)[:, None]
        own = np.hstack([within - arm[:, None] for arm in cumulative(at)])
        scores = np.vstack([own, own.sum(axis=0) * np.repeat([0, 1], cuts + 1)])
    patients = np.repeat(sizes, cuts + 1)
    moves = (scores * patients) @ slopes.T
    score = scores[-1] - moves[-1, :-1] @ np.linalg.solve(moves[:-1, :-1], scores[:-1])
    expected = patients * chances(at)
    variance = expected @ score**2 * sizes.sum() / (sizes.sum() - 1)
    u, g = table.ravel() @ score / variance**0.5, expected @ score**3 / (6 * variance**1.5)
    return min(np.roots([g, 1, -u - g]).real, key=abs)


def test_among_complete_cases_in_equal_arms_it_is_wilcoxon_s():
    counts = [30, 12, 5, 13], [18, 14, 11, 17]
    found = stats.mannwhitneyu(
        *(np.repeat(range(4), each) for each in counts), use_continuity=False, alternative="greater"
    )
    assert stats.norm.sf(of_table(*counts, "completers").test.z(0)) == pytest.approx(found.pvalue)


@pytest.mark.parametrize("null", [-0.7, 0.0, 0.4])
@pytest.mark.parametrize("method", METHODS)
def test_two_categories_give_the_binary_test(method, null):
    binary = of_counts(7, 80, 31, 170, "odds-ratio").test
    assert of_table([7, 73], [31, 139], method).test.z(null) == pytest.approx(binary.z(null))


@pytest.mark.parametrize("null", [-1.5, 0.0, 0.6])
@pytest.mark.parametrize("table", [SPARSE, ([5, 20, 9, 0, 7], [9, 11, 15, 3, 1])])
@pytest.mark.parametrize("method", METHODS)
def test_against_a_slow_one(method, table, null):
    test = of_table(*table, method).test
    gain = test.effective_sizes[0] / sum(table[0])
    assert method == "ipw" or gain == pytest.approx(1)
    slow = slow_z(table, null, method == "completers", gain)
    assert test.z(null) == pytest.approx(slow, abs=1e-6)


def test_an_empty_category_changes_nothing_among_complete_cases():
    padded = ([counts[0], 0, *counts[1:], 0] for counts in SPARSE)
    found, plain = of_table(*padded, "completers").test, of_table(*SPARSE, "completers").test
    assert found.z(0.3) == pytest.approx(plain.z(0.3))


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    st.sampled_from(METHODS),
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), min_size=2, max_size=7),
    st.floats(1.2, 4),
)
def test_limits_invert_it_and_mirror(method, columns, z):
    control, treatment = zip(*columns, strict=True)
    try:
        test, swapped = (
            of_table(*t, method).test for t in ((control, treatment), (treatment, control))
        )
    except NotEstimable:
        return
    low, high = test.null_at(z), test.null_at(-z)
    assert low < test.value < high
    assert (low, high) == pytest.approx((-swapped.null_at(-z), -swapped.null_at(z)), abs=1e-6)
    assert (test.z(low), test.z(high)) == pytest.approx((z, -z), abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_boundary_on_the_scale_of_the_effect_is_where_a_trial_would_reach_it(method):
    """The second table has the first one's totals, and about its proportional odds."""
    seen = of_table([200, 300, 300, 200], [215, 308, 292, 185], method)
    other = of_table([180, 288, 312, 220], [235, 320, 280, 165], method)
    assert seen.test.estimate_at(seen.test.z(0), 0) == pytest.approx(seen.value)
    assert seen.test.estimate_at(other.test.z(0), 0) == pytest.approx(other.value, abs=0.003)


def test_augmentation_moves_the_test_with_the_estimate():
    trial = simulate("aipw", "ordinal", n=3000, effect=0.05)
    found, plain = trial.estimate(), trial.with_plan(baseline=(), time_varying=()).estimate()
    assert abs(found.value - plain.value) > 0.2 * found.se and found.se < 0.95 * plain.se
    assert found.test.z(0) == pytest.approx(found.value / found.se, abs=0.03)
    assert found.test.null_at(0) == pytest.approx(found.value, abs=0.03 * found.se)


@pytest.mark.parametrize(
    ("control", "treatment", "null"),
    [
        ((0.85, 0.92, 0.97), None, math.log(0.38)),
        # The odds are not proportional, and by symmetry the estimand is 0.
        ((0.35, 0.5, 0.65), (0.1, 0.5, 0.9), 0.0),
    ],
)
def test_its_level_with_unequal_arms(control, treatment, null):
    treatment = treatment or special.expit(special.logit(control) + null)
    rng, sizes, z = np.random.default_rng(8), np.array([70, 140]), []
    chances = np.diff([control, treatment], prepend=0, append=1)
    for table in rng.multinomial(sizes, chances, (20_000, 2)):
        shares = table / sizes[:, None]
        means, below = shares @ np.arange(4), shares.cumsum(axis=1)[:, :-1]
        variance = ((shares @ np.arange(4) ** 2 - means**2) / sizes).sum()
        rough = np.diff(special.logit((below.sum(axis=1) * sizes + 1) / (3 * sizes + 2)))[0]
        z.append(ordinal_score(rough, below.ravel(), (70, 140), variance, False).z(null))
    for side in (1, -1):
        assert np.mean(side * np.array(z) > 1.96) == pytest.approx(0.025, abs=0.004)


def test_with_covariates_it_is_referred_to_student_s_t():
    test = simulate("aipw", "ordinal", n=200).estimate().test
    plain = replace(test, degrees_of_freedom=None).z(-1.0)
    assert 100 < test.degrees_of_freedom < 200
    assert stats.norm.sf(test.z(-1.0)) == pytest.approx(stats.t.sf(plain, test.degrees_of_freedom))

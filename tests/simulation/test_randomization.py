import math

import numpy as np
import pytest
from simulation.simulated import population

from midcourse.errors import InputError
from midcourse.plan.randomization import Randomization
from midcourse.simulation.randomization import randomize


def excess(treated, level, share):
    return np.cumsum(treated[level] - share)


@pytest.mark.parametrize(("share", "sizes"), [(0.5, [4]), (2 / 3, [6]), (0.5, [2, 4, 6])])
def test_blocks_balance_each_stratum_and_every_place_is_fair(share, sizes):
    rng, n = np.random.default_rng(1), 12_000
    site, stage = rng.integers(3, size=n), rng.integers(2, size=n)
    how = Randomization(method="permuted-blocks", strata=["a", "b"], block_size=sizes)
    treated = randomize(how, np.array([1 - share, share]), [site, stage], rng.random((2, n))) == 1
    for stratum in range(6):
        level = 2 * site + stage == stratum
        assert abs(excess(treated, level, share)).max() == pytest.approx(
            share * (1 - share) * max(sizes)
        )
        assert treated[level][:: max(sizes)].mean() == pytest.approx(share, abs=0.1)


def test_minimization_balances_the_margins_and_not_their_cells():
    rng, n = np.random.default_rng(2), 20_000
    site, stage = rng.integers(2, size=(2, n))
    how = Randomization(method="minimization", strata=["a", "b"])
    treated = randomize(how, np.array([1 - 0.5, 0.5]), [site, stage], rng.random((2, n))) == 1
    assert abs(excess(treated, site == 0, 0.5)).max() < 8
    assert abs(excess(treated, site + stage == 0, 0.5)).max() > 12


def test_the_true_ratio_is_exact_only_where_it_is_constant(tmp_path):
    def truth(name, scenario, **edits):
        return population(tmp_path / name, "log-rank", scenario, **edits).true_effects["primary"]

    assert truth("constant", "design-effect") == math.log(0.45)
    assert math.log(0.5) < truth("delayed", "delayed-effect") < math.log(0.65)
    strong = {"scenarios__no-effect__primary__relative_hazards": {"stage=1": 8}}
    assert truth("mixed", "design-effect", primary__strata=None, **strong) > math.log(0.5)


def test_a_stratum_that_the_scenario_lacks_is_named(tmp_path):
    with pytest.raises(InputError, match=r"baseline.site needs probabilities.*primary.strata"):
        population(tmp_path, "log-rank", "no-effect", primary__strata=["site"])

import math

import numpy as np
import pandas as pd
import pytest
from survival import HAZARD_RATIO, TIME_TO_EVENT, analysed, data_of, patients_of

from midcourse.errors import NotEstimable
from midcourse.estimators.estimate import PlannedEnd
from midcourse.estimators.log_rank import analysis, tables
from midcourse.estimators.log_rank.risk_sets import risk_sets
from midcourse.plan.endpoint import Endpoint

CASES = TIME_TO_EVENT["cases"]


def close(expected):
    return pytest.approx(expected, rel=1e-6)


def of_case(case, adjusted=False, **keys):
    table, baseline = patients_of(case), case["covariates"] if adjusted else []
    data = data_of(table, case["strata"], baseline, case["categorical"])
    keys = HAZARD_RATIO | {"strata": case["strata"], "baseline": baseline} | keys
    return analysed(keys, table, data, case["treated_share"])


def z_at_margin(case, **keys):
    return of_case(case, margin=case["margin"], **keys)[0].test.z(math.log(case["margin"]))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_test_and_the_ratio_are_those_of_survdiff_and_coxph(name, ties):
    case = CASES[name]
    found, blinded = of_case(case, variance="published", ties=ties)
    assert found.test.z(0.0) == close(case["log_rank"]["z"])
    assert (found.value, found.se) == close((case[ties]["log_hr"], case[ties]["se"]))
    assert z_at_margin(case, variance="published", ties=ties) == close(case[ties]["z_at_margin"])
    assert blinded.information == close(case["blinded_information"]) == found.uncorrected_se**-2
    if ties == "breslow":
        assert found.influence[:5] == close(case[ties]["influence_first_5"])


@pytest.mark.parametrize("name", CASES)
def test_the_default_takes_out_the_skewness(name):
    case = CASES[name]
    assert of_case(case)[0].test.z(0.0) == close(case["corrected"]["z"])
    assert z_at_margin(case) == close(case["corrected"]["z_at_margin"])


@pytest.mark.parametrize("name", [name for name in CASES if "adjusted" in CASES[name]])
def test_the_adjusted_test(name):
    case, expected = CASES[name], CASES[name]["adjusted"]
    found, _ = of_case(case, adjusted=True, variance="published", ties="breslow")
    peer = expected["robincar2"]
    assert (found.test.z(0.0), found.value, found.se) == close(
        (peer["z"], peer["log_hr"], peer["se"])
    )
    for variance in ("published", "corrected"):
        found, blinded = of_case(case, adjusted=True, variance=variance)
        at_margin = z_at_margin(case, adjusted=True, variance=variance)
        own = {"z": found.test.z(0.0), "z_at_margin": at_margin, "se": found.se}
        assert own == close(expected[variance])
        assert found.value == close(expected["log_hr"])
    assert found.uncorrected_se**-2 == close(expected["information"])
    assert blinded.information == close(expected["blinded_information"])


def random_trial(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(40, 120))
    x, arm = rng.normal(size=n), rng.integers(2, size=n)
    time = np.ceil(rng.exponential(10 * np.exp(x / 2)))
    columns = {"time": time, "event": rng.random(n) < 0.7, "arm": arm, "x": x}
    return pd.DataFrame(columns | {"site": rng.integers(3, size=n)})


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("baseline", [[], ["x"]])
def test_swapped_arms_mirror_it_and_neither_order_nor_clock_matters(seed, baseline):
    def fit(table):
        keys = HAZARD_RATIO | {"strata": ["site"], "baseline": baseline}
        found, _ = analysed(keys, table, data_of(table, ["site"], baseline))
        return found.value, found.test.z(0.0), found.test.null_at(1.96) + found.test.null_at(-1.96)

    table = random_trial(seed)
    assert fit(table.assign(arm=1 - table.arm)) == pytest.approx(-np.array(fit(table)), abs=1e-7)
    assert fit(
        table.sample(frac=1, random_state=1).assign(time=lambda t: t.time**2)
    ) == pytest.approx(fit(table), abs=1e-7)


def test_an_arm_without_events_still_has_a_test():
    table = pd.DataFrame(
        {"time": [1, 2, 3, 9, 9, 9, 9, 9], "event": [1, 1, 1] + [0] * 5, "arm": [0] * 4 + [1] * 4}
    )
    found, _ = analysed(HAZARD_RATIO, table, data_of(table))
    shares = np.array([4 / 8, 4 / 7, 4 / 6])
    assert found.test.z(0.0) == close(-shares.sum() / math.sqrt(shares @ (1 - shares)))
    assert "the treatment arm has no event" in found.warnings[0]
    assert found.test.null_at(1.96) == -math.inf < found.test.null_at(-1.96)
    with pytest.raises(NotEstimable, match="No event"):
        analysed(HAZARD_RATIO, table, data_of(table.assign(event=0)))


def test_follow_up_censors_later_events():
    table = patients_of(CASES["udca"])
    ended, _ = analysed(HAZARD_RATIO | {"follow_up": 730}, table, data_of(table))
    censored = table.assign(
        event=table.event * (table.time <= 730), time=table.time.clip(upper=730)
    )
    assert ended.value == close(analysed(HAZARD_RATIO, censored, data_of(censored))[0].value)


def test_the_report_tables_are_those_of_survfit_and_cox_zph():
    """By R survival 3.5-3, with log-log limits."""
    table = patients_of(CASES["udca"])
    endpoint, data, treated = (
        Endpoint(**HAZARD_RATIO, landmarks=[730]),
        data_of(table),
        table.arm.to_numpy() == 1,
    )
    summary = analysis.describe(endpoint, data, treated, PlannedEnd(170, 0.5, 0, 0))["summary"]
    medians, landmarks, *_ = (each["rows"] for each in summary)
    assert [row[4:] for row in medians] == [[992, 763, 1511], [None, 1508, None]]
    assert [row[3:] for row in landmarks] == [
        pytest.approx(row, abs=1e-4)
        for row in [[69.13066, 57.53718, 78.1478], [87.97704, 78.80507, 93.34331]]
    ]
    sets = risk_sets(data.time, data.known, treated, np.zeros(170, np.int64))
    assert tables.trend_p(data.time, sets, efron=True) == pytest.approx(0.3146599, abs=1e-6)

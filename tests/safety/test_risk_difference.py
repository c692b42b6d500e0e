import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom, norm

from midcourse.safety.risk_difference import risk_difference


@pytest.mark.parametrize(
    ("events", "patients"),
    [((0, 0), (10, 20)), ((3, 9), (40, 35)), ((12, 0), (12, 7)), ((0, 1), (9000, 11000))],
)
def test_the_interval_against_a_numerical_likelihood(events, patients):
    def z(difference):
        def misfit(risk):
            return -binom.logpmf(events, patients, [risk, risk + difference]).sum()

        bounds = max(0, -difference), min(1, 1 - difference)
        q = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-13}).x
        spread = q * (1 - q) / patients[0] + (q + difference) * (1 - q - difference) / patients[1]
        return (value - difference) / (spread * sum(patients) / (sum(patients) - 1)) ** 0.5

    value, low, high = risk_difference(events, patients)
    assert value == events[1] / patients[1] - events[0] / patients[0]
    assert high == pytest.approx(
        brentq(lambda d: z(d) + norm.isf(0.025), value + 1e-6, 0.99), abs=1e-6
    )
    assert low == -1 if value == -1 else z(low) == pytest.approx(norm.isf(0.025), abs=1e-4)

from dataclasses import asdict

import numpy as np
import pytest

from midcourse.data.cut import cut_at
from midcourse.record.snapshot import cut_bytes, read_cut
from midcourse.trial import Covariate, Outcomes, Patients, ShortTerm, Visits


def random_export(seed, n=40):
    rng = np.random.default_rng(seed)

    def gaps(values):
        return np.where(rng.random(values.shape) < 0.2, np.nan, values)

    patient = np.sort(rng.integers(0, n, 3 * n))
    times = rng.uniform(0, 9, 3 * n)
    times = times[np.lexsort((times, patient))]
    value, early = gaps(rng.normal(size=n)), gaps(rng.normal(size=n))
    primary = Outcomes(
        value,
        rng.uniform(0, 10, n),
        np.isnan(value) & (rng.random(n) < 0.5),
        (
            Covariate("âge", gaps(rng.normal(size=n))),
            Covariate("site", gaps(rng.integers(0, 9, n) * 1.0), tuple("abcdefghi")),
        ),
        (ShortTerm("x", 3.0, early, early * 0 + 3),),
        Visits(("u", "v"), patient, times, gaps(rng.normal(size=(3 * n, 2)))),
    )
    secondary = Outcomes(value[::-1].copy(), np.full(n, 10.0), np.zeros(n, bool))
    ids = np.array([f"0é{row}" for row in range(n)])
    outcomes = {"primary": primary} | ({"secondary": secondary} if secondary else {})
    return Patients(ids, np.sort(rng.uniform(0, 30, n)), False, outcomes)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("time", [-1.0, 2.0, 17.0, 50.0])
def test_a_cut_survives_parquet_whole(seed, time):
    cut = cut_at(random_export(seed), time)
    np.testing.assert_equal(asdict(read_cut(cut_bytes(cut))), asdict(cut))


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_of_a_later_cut_is_the_cut_of_the_export(seed):
    export = random_export(seed)
    earlier, later = np.sort(np.random.default_rng(seed).uniform(0, 45, 2))
    twice = cut_at(cut_at(export, later).patients, earlier)
    np.testing.assert_equal(asdict(twice), asdict(cut_at(export, earlier)))

"""The error rates of the mixed model and of the rate ratio, with three looks."""

from collections.abc import Iterator

from error_rates import MIRRORED, REJECTED, null_decisions
from runner import Runner
from settings import Keys, example
from verdicts import Table, count, mean, tails

from midcourse.simulation.cases import Case

TRIALS, QUICK_TRIALS = 20_000, 500

_COMMON: Keys = {"primary": {"covariance": "common"}}
_UNEQUAL: Keys = {"primary": {"effect_sd": 8}}
_STAYING: Keys = {"dropout": None}


def _design(size: int, share: float = 0.5, resized: bool = False) -> Keys:
    """Looks once a half and three quarters have entered, or one that can double the size."""
    counts, planned = ([0.6], [0.45]) if resized else ([0.5, 0.75], [0.4, 0.65])
    looks = dict.fromkeys(("information", "check_every", "at"))
    looks |= {"enrolled": [round(size * each) for each in counts], "planned": planned}
    rule = {"rule": "conditional-power", "effect": "observed", "max_sample_size": 2 * size}
    keys = {"sample_size": size, "treated_share": share, "looks": looks}
    return {"design": keys | ({"reestimation": rule} if resized else {})}


def repeated_measures() -> Iterator[tuple[str, Case, bool]]:
    """Each with whether it is judged: the others are known to fail, and are warned of."""
    for label, scenario, changes, judged in (
        ("by arm, 300 patients", {}, [_design(300)], True),
        ("by arm, 60", {}, [_design(60)], True),
        ("by arm, 300, unequal", _UNEQUAL, [_design(300)], True),
        ("by arm, 120 at 1:2, unequal", _UNEQUAL, [_design(120, 1 / 3)], True),
        ("by arm, 60 at 1:2, unequal", _UNEQUAL, [_design(60, 1 / 3)], True),
        ("by arm, 150, unequal, resized", _UNEQUAL, [_design(150, resized=True)], True),
        ("common, 300", {}, [_design(300), _COMMON], True),
        ("common, 60", {}, [_design(60), _COMMON], True),
        (
            "common, 120 at 1:2, unequal, no dropout",
            _UNEQUAL | _STAYING,
            [_design(120, 1 / 3), _COMMON],
            True,
        ),
        ("common, 300, unequal", _UNEQUAL, [_design(300), _COMMON], False),
    ):
        yield label, example("mmrm", scenario, *changes), judged


def rates() -> Iterator[tuple[str, Case, bool]]:
    def case(primary: Keys, *changes: Keys) -> Case:
        year = {"primary": {"follow_up": 365}, "design": {"recruitment": {"end": "1994-12-31"}}}
        return example("rates", {"primary": primary, "dropout": {"risk": 0.15}}, year, *changes)

    heavy = {"frailty": "log-normal", "dispersion": 3}
    review = {"blinded_reestimation": {"enrolled": 100, "max_sample_size": 900}}
    reviewed = {
        "design": review | {"looks": {"enrolled": [150], "planned": [0.3], "check_every": 30}}
    }
    yield "the example", example("rates", {}), True
    yield "300 patients", case({}, _design(300)), True
    yield "100", case({}, _design(100)), True
    yield "60", case({}, _design(60)), True
    yield "150 at 2:1", case({}, _design(150, 2 / 3)), True
    yield "200, Poisson counts", case({"dispersion": 0}, _design(200)), True
    yield "200, a rate that falls to a quarter", case({"last_to_first": 0.25}, _design(200)), True
    yield "150, resized", case({}, _design(150, resized=True)), True
    yield "200, resized blind", case({}, _design(200), reviewed), True
    yield "200, heavy tails", case(heavy, _design(200)), False
    yield "200 at 2:1, heavy tails", case(heavy, _design(200, 2 / 3)), False


def tables(runner: Runner) -> Iterator[Table]:
    for title, settings in (("Repeated measures", repeated_measures), ("Rate ratios", rates)):
        table = Table(title, "Three looks, or two with re-estimation, under no effect.")
        # With so few trials, one of all 36 tails would often fail by chance alone.
        for label, case, judged in [*settings()][: 2 if runner.quick else None]:
            rows = null_decisions(runner, case, TRIALS, QUICK_TRIALS)
            errors = tails(rows[:, REJECTED], rows[:, MIRRORED], TRIALS)
            if not judged:
                errors = {"Benefit": mean(rows[:, REJECTED]), "Harm": mean(rows[:, MIRRORED])}
            table.rows[label] = {"Trials": count(rows), **errors}
        yield table

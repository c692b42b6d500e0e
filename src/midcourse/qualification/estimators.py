"""Reference cases of the estimators, each from a plan and data files through `estimate`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from midcourse.api import estimate
from midcourse.qualification.case import Case, Value, compared, reference, shipped
from midcourse.qualification.studies import Keys, study_of

_RELATIVE = 1e-5
_PUBLISHED = {"variance": "published"}
_SURVIVAL = {"outcome": "time", "event": "event"}
_LONG_AFTER = 100_000


@dataclass(frozen=True)
class _Analysis:
    """`expected` is by the fields of the estimate."""

    patients: pd.DataFrame
    primary: Keys
    expected: Mapping[str, float]
    cut: Any = None
    design: Keys = field(default_factory=dict)
    others: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def __call__(self) -> Iterator[Value]:
        with study_of(self.patients, self.primary, self.design, self.others) as study:
            found = estimate(study, self.cut)
        for name, expected in self.expected.items():
            yield from compared(name, expected, getattr(found, name), relative=_RELATIVE)


def complete_cases() -> Iterator[Case]:
    stated = reference("complete-case.json")
    for name, case in stated["cases"].items():
        keys = {"method": "completers", "follow_up": 1} | _PUBLISHED
        keys |= {key: case[key] for key in ("outcome", "estimand")}
        keys |= {"categories": [1, 2, 3, 4], "benefit": "lower"} if name == "ordinal" else {}
        expected = _wald(case["estimate"], case["se"])
        yield Case(name, stated["source"], _Analysis(_patients("colon.csv"), keys, expected, 1))


def hazard_ratios() -> Iterator[Case]:
    for name, case in reference("time-to-event.json")["cases"].items():
        patients = _patients(case["file"], complete=case["rows"] != "all")
        keys = {"estimand": "hazard-ratio", "method": "log-rank", "strata": case["strata"]}
        keys |= _SURVIVAL | _PUBLISHED
        where = case["cut"], {"treated_share": case["treated_share"]}
        for ties in ("efron", "breslow"):
            expected = {"estimate": case[ties]["log_hr"], "se": case[ties]["se"]}
            expected["z"] = -case["log_rank"]["z"]
            analysis = _Analysis(patients, keys | {"ties": ties}, expected, *where)
            yield Case(f"{name}, {ties} ties", "R survival 3.5-3", analysis)
        if adjusted := case.get("adjusted"):
            peer = adjusted["robincar2"]
            keys |= {"baseline": case["covariates"], "categorical": case["categorical"]}
            expected = {"estimate": peer["log_hr"], "se": peer["se"], "z": -peer["z"]}
            analysis = _Analysis(patients, keys | {"ties": "breslow"}, expected, *where)
            yield Case(f"{name}, with covariates", "R RobinCar2 0.2.3.9000", analysis)


def restricted_means() -> Iterator[Case]:
    stated = reference("rmst/expected.json")
    for trial in ("colon", "udca"):
        for name, case in stated[trial].items():
            if not case.get("estimable", True):
                continue
            patients, cut = _patients(f"{trial}.csv", complete=name != "all_patients"), None
            if trial == "udca":
                cut = name
            else:
                patients = patients.sort_values("id").head(case["n"])
            keys = {"estimand": "rmst-difference", "method": "kaplan-meier"}
            keys |= _SURVIVAL | _PUBLISHED | {"follow_up": case["tau"]}
            coded = [each for each in case["covariates"] if each in ("differ", "extent")]
            covariates = {"baseline": case["covariates"], "categorical": coded}
            for kind, own in (("unadjusted", keys), ("augmented", keys | covariates)):
                expected = _wald(case[kind]["estimate"], case[kind]["se"])
                analysis = _Analysis(patients, own, expected, cut)
                yield Case(f"{trial}, {name}, {kind}", stated["sources"][kind], analysis)


def stratified_risks() -> Iterator[Case]:
    for name, case in reference("stratification.json")["cases"].items():
        keys = {"method": "mantel-haenszel", "outcome": case["binary"], "follow_up": 1}
        keys |= _PUBLISHED | {"strata": case["strata"]}
        found, design = case["mantel_haenszel"], {"treated_share": case["treated_share"]}
        for effect in ("risk_difference", "log_risk_ratio", "log_odds_ratio"):
            estimand = effect.removeprefix("log_").replace("_", "-")
            own, expected = keys | {"estimand": estimand}, found[effect] | {"z": found["z"]}
            analysis = _Analysis(_patients(case["file"]), own, expected, 1, design)
            yield Case(f"{name}, {estimand}", "R metafor 3.8-1", analysis)


def sequential_regressions() -> Iterator[Case]:
    stated = reference("short-term/expected.json")
    for case in stated["cases"]:
        patients, due = pd.read_csv(shipped(f"reference/short-term/{case['file']}")), case["due"]
        for each in case["analyses"]:
            models = {model["fit_on"]: model["terms"] for model in each["working_models"]}
            keys = _PUBLISHED | {
                "estimand": "risk-difference" if case["name"] == "binary" else "mean-difference",
                "method": "sequential-regression",
                "outcome": "y",
                "follow_up": due["y"],
                "baseline": sorted({term for terms in models.values() for term in terms} - {*due}),
                "short_term": {name: due[name] for name in models if name != "y"},
                "models": {name: " + ".join(terms) or "1" for name, terms in models.items()},
            }
            expected = _wald(each["expected"]["estimate"], each["expected"]["se"])
            expected["information_fraction"] = each["expected"]["information_fraction"]
            analysis = _Analysis(patients, keys, expected, case["cut"])
            source = "R 4.2 glm, from the paper's formulas"
            yield Case(f"{case['name']}, {each['name']}", source, analysis)


def mixed_models() -> Iterator[Case]:
    source = "R nlme 3.1-162 and clubSandwich 0.5.8, with full-matrix Kenward-Roger formulas"
    for name, case in reference("repeated-measures/expected.json")["cases"].items():
        patients = pd.read_csv(shipped(f"reference/repeated-measures/{case['file']}"))
        *earlier, (outcome, follow_up) = case["visits"].items()
        keys: Keys = {"estimand": "mean-difference", "method": "mmrm", "covariance": "common"}
        keys |= {"outcome": outcome, "follow_up": follow_up, "short_term": dict(earlier)}
        keys |= {"baseline": case["baseline"], "by_visit": case["by_visit"]}
        variants = {
            "Kenward-Roger": (_PUBLISHED, case["se_kenward_roger"], case["z_published"]),
            "default": ({}, case["se_corrected"], case["z_corrected"]),
        }
        for variant, (own, se, z) in variants.items():
            expected = {"estimate": case["estimate"], "se": se, "z": z}
            expected["effective_size"] = case["effective_size"]
            analysis = _Analysis(patients, keys | own, expected, case["cut"] or _LONG_AFTER)
            yield Case(f"{name}, {variant}", source, analysis)
        if by_arm := case.get("by_arm"):
            keys |= _PUBLISHED | {"covariance": "by-arm"}
            expected = {"estimate": by_arm["estimate"], "se": by_arm["se_kenward_roger"]}
            analysis = _Analysis(patients, keys, expected, case["cut"] or _LONG_AFTER)
            yield Case(f"{name}, by arm", "R nlme 3.1-162; a separate implementation", analysis)


def rate_ratios() -> Iterator[Case]:
    for name, case in reference("rates/expected.json")["cases"].items():
        if case["file"] == "rhdnase.csv":
            patients, arms, events = (
                pd.read_csv(shipped(f"examples/rates/resources/{table}.csv"))
                for table in ("subjects", "allocation", "exacerbations")
            )
            patients["arm"] = (arms.arm == "rhDNase").astype(int)
        else:
            table = pd.read_csv(shipped(f"reference/rates/{case['file']}"), dtype=str)
            patients = table.rename(columns={"follow_up": "last_seen"})
            events = table.assign(start_date=table.event_days.str.split(";"))
            events = events[["id", "start_date"]].explode("start_date").dropna()
        keys = {"estimand": "rate-ratio", "method": "negative-binomial", "file": "events.csv"}
        keys |= {"outcome": "start_date", "last_contact": "last_seen"}
        keys |= {"baseline": case["covariates"]}
        for variance, se in (("published", case["model_se"]), ("corrected", case["corrected_se"])):
            expected, own = _wald(case["log_rate_ratio"], se), {"variance": variance}
            if variance == "corrected":  # whose score test the peers do not have
                del expected["z"]
            others = {"events.csv": events}
            analysis = _Analysis(patients, keys | own, expected, case["cut"], others=others)
            yield Case(f"{name}, {variance}", "R MASS 7.3-58.2 and sandwich 3.0-2", analysis)


def _wald(value: float, se: float) -> dict[str, float]:
    return {"estimate": value, "se": se, "z": value / se}


def _patients(file: str, complete: bool = False) -> pd.DataFrame:
    """Of the colon trial, the two treated arms; `complete` keeps those with every covariate."""
    if file != "colon.csv":
        return pd.read_csv(shipped(file if file == "udca.csv" else f"reference/{file}"))
    table = pd.read_csv(shipped("examples/colon/resources/colon.csv"))
    table = table[table.rx != "Obs"]
    table = table.assign(arm=(table.rx == "Lev+5FU").astype(int)).drop(columns="rx")
    return table.dropna(subset=["nodes", "differ"]) if complete else table

"""Reference cases of the boundaries, of inference after stopping, and of multiple testing."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from midcourse.qualification.case import Case, Value, compared, reference
from midcourse.sequential.calculators import boundaries, secondary_boundaries, stagewise_inference
from midcourse.sequential.graph.calculator import multiple_test

_SHAPES = {"OF": "obrien-fleming", "PO": "pocock"}


def boundary_cases() -> Iterator[Case]:
    for case in reference("boundaries.json")["cases"]:
        source = case["source"] + (f". Note: {case['note']}" if "note" in case else "")
        yield Case(case["name"], source, partial(_boundaries, case))


def published_trials() -> Iterator[Case]:
    for case in reference("published-trials.json"):
        if case["source"].startswith("Second hand"):  # no source for a controlled document
            continue
        source = f"Recomputed independently from the design in {case['source']}"
        yield Case(case["trial"], source, partial(_boundaries, case))


def gatekeeping_cases() -> Iterator[Case]:
    for case in reference("gatekeeping.json")["cases"]:
        if case["kind"] in ("known_rho", "confidence_limit", "refined_rho_one"):
            yield Case(case["id"], case["expected"]["d"]["source"], partial(_gatekeeping, case))


def graph_cases() -> Iterator[Case]:
    stated = reference("multiplicity.json")
    for case in stated["cases"]:
        yield Case(case["id"], case["source"], partial(_graph, case, stated["tolerance"]))


def _boundaries(case: dict[str, Any]) -> Iterator[Value]:
    level = case["alpha"], case["sides"]
    design = boundaries(
        case["fractions"],
        *level,
        case["efficacy"],
        case.get("futility"),
        1 - case["beta"] if "beta" in case else None,
        case.get("final", False),
        case.get("spending_fractions"),
    )
    found = vars(design).copy()
    if seen := case.get("observed"):
        held = design.efficacy_z[: len(seen["z"])]
        found |= vars(stagewise_inference(seen["information"], seen["z"], held, *level))
    for key, expected in case["expected"].items():
        if key not in ("nominal_p", "futility_hazard_ratio", "observed_z"):  # z in other terms
            tolerance = case["tolerance"] * (expected if key == "p_value" else 1)
            yield from compared(key, expected, found[key], tolerance)


def _gatekeeping(case: dict[str, Any]) -> Iterator[Value]:
    given, expected = case["inputs"], case["expected"]["d"]
    solve = partial(
        secondary_boundaries,
        given.get("information_fractions") or [given["f"], 1],
        given["alpha"],
        _SHAPES[given["primary_shape"]],
        _SHAPES[given["secondary_shape"]],
    )
    found: Any
    if case["kind"] == "known_rho":
        found = [solve(rho=rho).secondary_z[0] for rho in given["rho"]]
    elif case["kind"] == "confidence_limit":
        found = solve(r=given["r"], n=given["n1"]).secondary_z[0]
    else:
        found = solve(rho=1).secondary_z
    yield from compared("secondary_z", expected["value"], found, expected["tol"])


def _graph(case: dict[str, Any], tolerance: dict[str, float]) -> Iterator[Value]:
    """Large p-values are only indicative, and so are compared up to a ceiling."""
    hypotheses, ceiling = multiple_test(**case["inputs"]).hypotheses, tolerance["p_above"]
    for name, expected in case["expected"].items():
        for field, wanted in expected.items():
            found, quantity = getattr(hypotheses[name], field), f"{name}: {field}"
            if field.endswith("_p"):
                wanted, found = ([p and min(p, ceiling) for p in each] for each in (wanted, found))
                allowed = tolerance["p_absolute"], tolerance["p_relative"]
                yield from compared(f"{quantity} (up to {ceiling:g})", wanted, found, *allowed)
            else:
                allowed_gap = 0 if field == "rejected_at" else tolerance.get(field, tolerance["z"])
                yield from compared(quantity, wanted, found, allowed_gap)

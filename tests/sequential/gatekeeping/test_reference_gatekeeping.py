"""Tamhane, Wu and Mehta (2012), against its printed values and an independent quadrature."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from shared_files import REFERENCE

from midcourse.plan.design import Reestimation
from midcourse.sequential.calculators import secondary_boundaries
from midcourse.sequential.combination import add_stage, inverse_normal, restated
from midcourse.sequential.gatekeeping.published import (
    PaperDesign,
    familywise_error,
    paper_tables,
    plug_in_bound,
)
from midcourse.sequential.gatekeeping.refined import (
    TwoStages,
    bound_after_resizing,
    confidence_limit_boundary,
    known_correlation_boundary,
)
from midcourse.sequential.recursion import EFFICACY

CASES = json.loads((REFERENCE / "gatekeeping.json").read_text())["cases"]
SHAPES = {"OF": "obrien-fleming", "PO": "pocock"}
RULES = {"fixed": "fixed-increase", "gao_ware_mehta": "gao-ware-mehta", "tapered": "tapered"}
tables = cache(paper_tables)


def calculator(given, **correlation):
    fractions = given.get("information_fractions") or [given["f"], 1]
    shapes = SHAPES[given["primary_shape"]], SHAPES[given["secondary_shape"]]
    return secondary_boundaries(fractions, given["alpha"], *shapes, **correlation)


def paper_design(given):
    first = given.get("n1") or round(100 * given["f"])
    second, rule = given.get("n2", 100 - first), given["rule"]
    reestimation = Reestimation(
        rule=RULES[rule["type"]],
        zone=rule["zone"],
        max_sample_size=first + second * rule["gamma"],
        target_power=rule.get("target_power"),
        taper_from=rule.get("cp_mid"),
    )
    return PaperDesign(given["alpha"], first, second, reestimation)


def known_rho(given):
    results = [calculator(given, rho=rho) for rho in given["rho"]]
    return {"c": results[0].primary_z, "d": [result.secondary_z[0] for result in results]}


def confidence_limit(given):
    plain, r, n = calculator(given), given["r"], given["n1"]
    stages = TwoStages(given["alpha"], given["f"], plain.primary_z, plain.secondary_z)
    limit = confidence_limit_boundary(stages, r, n)
    return {
        "d": calculator(given, r=r, n=n).secondary_z,
        "epsilon": limit.epsilon,
        "rho_star": limit.rho_limit,
        "d_at_epsilon_0_05": confidence_limit_boundary(stages, r, n, epsilon=0.05).gated_z,
    }


def refined_rho_one(given):
    result = calculator(given, rho=1)
    return {"c": result.primary_z, "d": result.secondary_z}


def table_for(given):
    key = tuple(given["rule"]["zone"]), given["rule"]["gamma"]
    return next(table for table in tables() if (table.zone, table.gamma) == key)


def sufficient_constants(given):
    return dict(zip(("c2_eq22", "d2_eq24"), table_for(given).sufficient_bounds, strict=True))


def secondary_power(given):
    table, design = table_for(given), paper_design(given)
    return {
        "P1": table.level_alpha,
        "P2_confidence_limit": table.confidence_limit,
        "P2_known_rho": table.known_correlation,
        "sufficient_table_I_constants": table.sufficient,
        "primary_power_chw": design.primary_power(given["drift1"]),
        "primary_power_sufficient": design.primary_power(given["drift1"], sufficient=True),
    }


def second_stage(given, stages, size, secondary_bound):
    weights, information = (stages.fraction, 1), (given["n1"], size)
    pairs = [(given[f"{name}1"], given[f"{name}_stage2"]) for name in "xy"]

    def restated_bound(bound, first):
        return restated(bound, 0.0, *add_stage(information, (first, 0.0), weights, first))

    return {
        "chw": [inverse_normal(weights, pair)[-1] for pair in pairs],
        "sufficient": [inverse_normal(information, pair)[-1] for pair in pairs],
        "c2_eq19": restated_bound(stages.lead_z[1], given["x1"]),
        "d2_eq20": restated_bound(secondary_bound, given["y1"]),
    }


def isolde(given):
    """The paper's example with its own rounded boundaries and effect."""
    design, x1, d = paper_design(given), given["x1"], given["d"][1]
    drift = given["delta1_hat"] * math.sqrt(given["stage2_effective_n"])
    stages = replace(design.stages, lead_z=tuple(given["c"]))
    ahead = design.size_rule.remaining_looks.ahead.copy()
    ahead[-1, EFFICACY] = given["c"][1]
    remaining_looks = replace(design.size_rule.remaining_looks, ahead=ahead)
    rule = replace(design.size_rule, remaining_looks=remaining_looks, drift=drift * math.sqrt(2))
    sufficient = design.sufficient_stages
    spread = np.array(given["overall_sd"]) * math.sqrt(
        sum(1 / n for n in given["overall_arm_sizes"])
    )
    return second_stage(given, stages, rule.size(x1), d) | {
        "conditional_power": remaining_looks.conditional_power(x1, rule.drift),
        "n2_new_fixed": rule.size(x1) - given["n1"],
        "n2_new_gao_ware_mehta": replace(rule, power=norm.cdf(given["z_beta"])).needed(x1) - 150,
        "d2_eq16": bound_after_resizing(stages, d, (x1, given["y1"]), given["r"], 2, drift),
        "sufficient": given["overall_mean_differences"] / spread,
        "c2_eq22": sufficient.lead_z[1],
        "d2_eq24_plug_in": plug_in_bound(sufficient, d, given["r"], drift),
    }


def trial(given):
    design, x1, r = paper_design(given), given["x1"], given["r"]
    stages, size = design.stages, design.size_rule.unrounded(x1)
    limit = confidence_limit_boundary(stages, r, given["n1"])
    growth = (size - given["n1"]) / given["n2"]
    raised = bound_after_resizing(stages, limit.gated_z[1], (x1, given["y1"]), r, growth)
    found = second_stage(given, stages, size, stages.level_alpha_z[1])
    return found | {
        "c": stages.lead_z,
        "d_alpha_level": stages.level_alpha_z,
        "conditional_power": design.size_rule.promise(x1),
        "n2_new_unrounded": size - given["n1"],
        "d_confidence_limit": limit.gated_z,
        "epsilon": limit.epsilon,
        "rho_star": limit.rho_limit,
        "d2_eq16": raised,
        "d2_eq16_minus_d2": raised - limit.gated_z[1],
        "d2_eq20_from_alpha_level": found["d2_eq20"],
        "c2_eq22": design.sufficient_stages.lead_z[1],
        "reject_P1": np.greater(found["chw"], [stages.lead_z[1], stages.level_alpha_z[1]]),
        "reject_P2": np.greater(found["chw"], [stages.lead_z[1], raised]),
    }


def design(given):
    paper, rho, drift = paper_design(given), given["rho"], given["drift1"]
    stages, sufficient = paper.stages, paper.sufficient_stages
    known = known_correlation_boundary(stages, rho)
    level_alpha = paper.fixed(stages.level_alpha_z, rho)
    return {
        "c": stages.lead_z,
        "d_alpha_level": stages.level_alpha_z,
        "d_known_rho": known,
        "zone_in_x1": [paper.size_rule.z_at_promise(end) for end in given["rule"]["zone"]],
        "c2_eq22": sufficient.lead_z[1],
        "d2_eq24_at_drift1_with_d1_known_rho": plug_in_bound(sufficient, known[0], rho, drift),
        "d_sufficient_worst_case": known_correlation_boundary(sufficient, rho),
        "primary_power_chw": paper.primary_power(drift),
        "primary_power_sufficient": paper.primary_power(drift, sufficient=True),
        "secondary_power_P1": level_alpha(drift, given["drift2"]),
        "secondary_error_P1_at_drift1": level_alpha(drift, 0.0),
        "expected_n_over_n1": paper.expected_size(drift) / paper.first_size,
    }


def chw(given):
    return {"chw": inverse_normal(np.cumsum(given["planned_stage_sizes"]), given["stagewise_z"])}


def max_secondary_error(given):
    paper = paper_design(given)
    procedures = {
        "P1": lambda rho: paper.fixed(paper.stages.level_alpha_z, rho),
        "P2_confidence_limit": paper.confidence_limit,
        "sufficient_plug_in": paper.plug_in,
    }
    return {
        name: [familywise_error(procedure(float(rho))) for rho in given["rho"]]
        for name, procedure in procedures.items()
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_case(case):
    found = globals()[case["kind"]](case["inputs"])
    for key, expected in case["expected"].items():
        ours = np.array(found[key.removesuffix("_printed")], dtype=float)
        assert_allclose(ours, expected["value"], rtol=0, atol=expected.get("tol", 0), err_msg=key)

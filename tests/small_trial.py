"""A trial of four patients, whose safety data each test writes."""

from midcourse.record.chain import Chain
from midcourse.report.closed import safety
from midcourse.steps.handover.closed_facts import trial_facts

CUT = "2024-06-30"
PLAN = {
    "format": 1,
    "title": "Small",
    "data": {
        "subjects": {"file": "s.csv", "id": "id", "entry": "entry"},
        "allocation": {"file": "a.csv", "arm": "arm", "control": "Placebo", "treatment": "Drug"},
    },
    "design": {"alpha": 0.025, "sample_size": 99, "looks": {"information": [0.5]}},
    "primary": {
        "estimand": "risk-difference",
        "method": "completers",
        "outcome": "y",
        "follow_up": 900,
        "benefit": "lower",
    },
    "safety": {"events": {"file": "ae.csv"}},
}
PLAN["design"]["efficacy"] = {"family": "lan-demets-obf"}
SUBJECTS = """id,entry,y,TRTSDT,TRTEDT,DTHDT
1,2024-01-10,,2024-01-15,2024-02-15,
2,2024-01-10,,2024-01-15,,
3,2024-01-10,,2024-01-15,2024-08-01,2024-08-02
4,2024-01-10,,,,"""
ARMS = "id,arm\n1,Placebo\n2,Drug\n3,Drug\n4,Placebo"
HEADER = "id,AEDECOD,ASTDT,AENDT,AESER,AESEV,AEOUT"


def warned(study):
    return " ".join(safety.warnings(trial_facts(study, Chain(study, "closed").entries()[-1])))

"""Write the simulated data of the example `adam`: an event-driven survival trial as ADaM tables."""

import csv
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

FOLDER = Path(__file__).parents[1] / "resources" / "examples" / "adam" / "resources"
START, CUT, RECRUITMENT, PATIENTS = date(2022, 3, 1), date(2024, 9, 30), 540, 520
ARMS = ("Placebo", "Study drug")
CONTROL_MEDIAN, HAZARD_RATIO = 365, 0.7
# A term's body system, its yearly rate in each arm, and the share that is serious.
TERMS = {
    "Fatigue": ("General disorders", 0.35, 0.45, 0.01),
    "Nausea": ("Gastrointestinal disorders", 0.3, 0.35, 0.01),
    "Diarrhoea": ("Gastrointestinal disorders", 0.15, 0.5, 0.06),
    "Anaemia": ("Blood disorders", 0.25, 0.28, 0.1),
    "Neutropenia": ("Blood disorders", 0.1, 0.3, 0.15),
    "Rash": ("Skin disorders", 0.06, 0.3, 0.0),
    "Pneumonia": ("Infections and infestations", 0.12, 0.12, 0.7),
    "Pneumonitis": ("Respiratory disorders", 0.01, 0.1, 0.6),
}
Row = dict[str, Any]
rng = np.random.RandomState(20220301)


def on_file(entry: date, day: float) -> str:
    """The date so many days after entry, or nothing if that is after the cut."""
    return (entry + timedelta(int(day))).isoformat() if int(day) <= (CUT - entry).days else ""


def blocks_of_four() -> Iterator[int]:
    while True:
        yield from rng.permutation([0, 0, 1, 1]).tolist()


def adverse_events(entry: date, arm: int, last_dose: int, leaves: int) -> Iterator[Row]:
    for term, (system, *rates, share) in TERMS.items():
        for onset in rng.randint(0, last_dose + 1, rng.poisson(rates[arm] * last_dose / 365)):
            serious, end = rng.rand() < share, min(onset + rng.randint(2, 30), leaves)
            mild = rng.choice([1, 2, 3], p=[0.55, 0.35, 0.1])
            yield {
                "AEDECOD": term,
                "AEBODSYS": system,
                "ASTDT": on_file(entry, onset),
                "AENDT": on_file(entry, end),
                "AETOXGR": rng.choice([3, 4], p=[0.75, 0.25]) if serious else mild,
                "AESER": "Y" if serious else "N",
                "AEREL": "POSSIBLE" if rng.rand() > 0.8 * rates[0] / rates[arm] else "NOT RELATED",
            }


def patient(id: str, entry: date, ecog: int, arm: int, tables: dict[str, list[Row]]) -> None:
    age = round(rng.normal(64, 9))
    hazard = np.log(2) / CONTROL_MEDIAN * HAZARD_RATIO**arm * np.exp(0.4 * (ecog - 0.6))
    death, loss = 1 + int(rng.exponential(1 / hazard)), 1 + int(rng.exponential(365 / 0.03))
    leaves = min(death, loss)
    last_dose = min(leaves, 20 + int(rng.exponential((200, 280)[arm])))
    ended = on_file(entry, leaves)
    died = bool(ended) and death <= loss
    tables["adsl"].append(
        {
            "USUBJID": id,
            "SITEID": 201 + min(rng.geometric(0.15) - 1, 11),
            "AGE": age,
            "SEX": rng.choice(["F", "M"]),
            "ECOG": ecog,
            "ITTFL": "Y",
            "RANDDT": entry,
            "TRTSDT": entry,
            "TRTEDT": on_file(entry, last_dose),
            "EOSDT": ended,
            "DCSREAS": ("Death" if died else "Lost to follow-up") if ended else "",
            "DTHDT": ended if died else "",
        }
    )
    last = ended or CUT.isoformat()
    tables["adtte"].append(
        {
            "USUBJID": id,
            "PARAMCD": "OS",
            "STARTDT": entry,
            "ADT": last,
            "AVAL": (date.fromisoformat(last) - entry).days + 1,
            "CNSR": 0 if died else 1,
        }
    )
    tables["allocation"].append({"USUBJID": id, "TRT01P": ARMS[arm], "TRT01A": ARMS[arm]})
    events = list(adverse_events(entry, arm, last_dose, leaves))
    tables["adae"] += [{"USUBJID": id, **row} for row in events if row["ASTDT"]]


def main() -> None:
    tables: dict[str, list[Row]] = {name: [] for name in ("adsl", "adtte", "adae", "allocation")}
    lists = (blocks_of_four(), blocks_of_four())
    days = np.sort(RECRUITMENT * rng.rand(PATIENTS)).astype(int).tolist()
    for number, day in enumerate(days, start=1):
        ecog = int(rng.rand() < 0.6)
        patient(f"L-{number:03}", START + timedelta(day), ecog, next(lists[ecog]), tables)
    for name, rows in tables.items():
        with (FOLDER / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    (FOLDER / "cut.txt").write_text(f"{CUT}\n")


if __name__ == "__main__":
    main()

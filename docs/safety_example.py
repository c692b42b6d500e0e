"""Write the simulated data of the example `safety`, laid out as ADaM's tables are."""

import csv
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

FOLDER = Path(__file__).parents[1] / "resources" / "examples" / "safety" / "resources"
START, CUT, PATIENTS, COURSE = date(2024, 1, 8), date(2025, 6, 30), 420, 84
ARMS = ("Placebo", "Study drug")
# A term's body system, its risk over a whole course in each arm, and the share that is serious.
TERMS = {
    "Headache": ("Nervous system disorders", 0.14, 0.15, 0.0),
    "Dizziness": ("Nervous system disorders", 0.07, 0.1, 0.02),
    "Ischaemic stroke": ("Nervous system disorders", 0.06, 0.03, 1.0),
    "Haemorrhage intracranial": ("Nervous system disorders", 0.005, 0.02, 1.0),
    "Nausea": ("Gastrointestinal disorders", 0.08, 0.19, 0.0),
    "Constipation": ("Gastrointestinal disorders", 0.1, 0.09, 0.0),
    "Gastrointestinal haemorrhage": ("Gastrointestinal disorders", 0.01, 0.04, 0.6),
    "Pneumonia": ("Infections and infestations", 0.06, 0.06, 0.6),
    "Urinary tract infection": ("Infections and infestations", 0.1, 0.09, 0.08),
    "Epistaxis": ("Respiratory disorders", 0.02, 0.09, 0.0),
    "Rash": ("Skin disorders", 0.04, 0.06, 0.0),
    "Fall": ("Injuries", 0.08, 0.08, 0.1),
    "Contusion": ("Injuries", 0.04, 0.12, 0.0),
    "Atrial fibrillation": ("Cardiac disorders", 0.04, 0.04, 0.3),
}
BLEEDING = ("Haemorrhage intracranial", "Gastrointestinal haemorrhage", "Epistaxis", "Contusion")
# A test's name, upper limit of normal, and median.
TESTS = {
    "ALT": ("Alanine aminotransferase (U/L)", 40, 22),
    "AST": ("Aspartate aminotransferase (U/L)", 38, 23),
    "BILI": ("Bilirubin (umol/L)", 21, 9),
}
DEVIATIONS = ("Visit out of window", "Prohibited medication", "Eligibility criterion not met")
Row = dict[str, Any]
rng = np.random.RandomState(20240108)


def on_file(entry: date, day: float) -> str:
    """The date so many days after entry, or nothing if that is after the cut."""
    known = day < np.inf and entry + timedelta(int(day)) <= CUT
    return (entry + timedelta(int(day))).isoformat() if known else ""


def adverse_events(entry: date, arm: int, leaves: float) -> Iterator[tuple[int, Row]]:
    for term, (system, *risks, share) in TERMS.items():
        for onset in rng.randint(0, COURSE + 6, rng.poisson(risks[arm])).tolist():
            serious, length = rng.rand() < share, rng.randint(1, 21)
            fatal = serious and rng.rand() < 0.15
            mild = rng.choice(["MILD", "MODERATE"], p=[0.7, 0.3])
            related = rng.rand() < (0.7 if term in (*BLEEDING, "Nausea") else 0.15)
            stops = related and rng.rand() < (0.8 if serious else 0.08)
            row = {
                "AEDECOD": term,
                "AEBODSYS": system,
                "CQ01NAM": "Bleeding" if term in BLEEDING else "",
                "ASTDT": on_file(entry, onset),
                "AENDT": on_file(entry, onset + length),
                "AESEV": "SEVERE" if fatal or rng.rand() < 0.6 * serious else mild,
                "AESER": "Y" if serious else "N",
                "AEREL": "POSSIBLE" if related else "NOT RELATED",
                "AEACN": "DRUG WITHDRAWN" if stops else "DOSE NOT CHANGED",
                "AEOUT": "FATAL" if fatal else "RECOVERED",
            }
            if onset < leaves:
                yield onset + length if fatal else onset, row


def patient(number: int, entry: date, arm: int, tables: dict[str, list[Row]]) -> None:
    id, age, score = f"S-{number:03}", round(rng.normal(69, 11)), min(4 + rng.poisson(6), 25)
    given = 1 - arm if rng.rand() < 0.01 else arm
    leaves, reason = 90.0, "Completed"
    if rng.rand() < 0.04:
        leaves, reason = rng.randint(5, 85), rng.choice(["Lost to follow-up", "Withdrew consent"])
    events = list(adverse_events(entry, given, leaves)) if (dosed := rng.rand() > 0.015) else []
    death = min((day for day, row in events if row["AEOUT"] == "FATAL"), default=np.inf)
    if death <= leaves:
        leaves, reason = death, "Death"
    stop = min((day for day, row in events if row["AEACN"] == "DRUG WITHDRAWN"), default=np.inf)
    last, why = min(stop, leaves, COURSE - 1), "Adverse event" if stop < leaves else reason
    for day, row in events:
        if row["ASTDT"] and day <= death:
            ongoing = {} if row["AENDT"] else {"AEOUT": "NOT RECOVERED"}
            tables["adae"].append({"USUBJID": id, **row, **ongoing})
    risk = 1 / (1 + np.exp(0.35 - 0.04 * (age - 69) - 0.16 * (score - 10) + 0.55 * arm))
    poor, ended = int(reason == "Death" or rng.rand() < risk), on_file(entry, leaves)
    lost, due = reason not in ("Completed", "Death"), on_file(entry, 90)
    walking = round(max(rng.normal(0.85 - 0.3 * poor + 0.02 * arm, 0.2), 0.05), 2)
    tables["adsl"].append(
        {
            "USUBJID": id,
            "SITEID": 101 + min(rng.geometric(0.2) - 1, 7),
            "AGE": age,
            "SEX": rng.choice(["F", "M"]),
            "NIHSS": score,
            "DIABETES": "Y" if rng.rand() < 0.25 else "N",
            "RANDDT": entry,
            "TRTSDT": entry if dosed else "",
            "TRTEDT": on_file(entry, last) if dosed else "",
            "DCTREAS": why if dosed and last < COURSE - 1 and on_file(entry, last) else "",
            "EOSDT": ended,
            "DCDECOD": reason if ended else "",
            "DTHDT": on_file(entry, death),
            "LOST": "Y" if lost and ended else "N",
            "POOR": poor if due and not lost else "",
            "WALK": walking if due and reason == "Completed" else "",
        }
    )
    tables["allocation"].append({"USUBJID": id, "TRT01P": ARMS[arm], "TRT01A": ARMS[given] * dosed})
    injury = rng.lognormal(1.7, 0.5) if rng.rand() < (0.01, 0.05)[given] else 1.0
    for day in (day for day in (0, 28, 84) if day <= leaves and on_file(entry, day)):
        for code, (name, upper, median) in TESTS.items():
            rise = (injury**0.8 if code == "BILI" else injury) if day == 28 else 1.0
            value = round(median * rise * rng.lognormal(0, 0.3))
            row = {"PARAMCD": code, "PARAM": name, "ADT": on_file(entry, day), "AVAL": value}
            tables["adlb"].append({"USUBJID": id, **row, "ANRHI": upper})
    if rng.rand() < 0.15 and (when := on_file(entry, rng.uniform(0, leaves))):
        category = rng.choice(DEVIATIONS, p=[0.6, 0.3, 0.1])
        tables["addv"].append({"USUBJID": id, "ASTDT": when, "DVDECOD": category})


def main() -> None:
    tables: dict[str, list[Row]] = {
        name: [] for name in ("adsl", "allocation", "adae", "adlb", "addv")
    }
    days = np.sort((CUT - START).days * rng.rand(PATIENTS) ** 0.8).astype(int).tolist()
    for number, day in enumerate(days, start=1):
        patient(number, START + timedelta(day), rng.randint(2), tables)
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (FOLDER / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    (FOLDER / "cut.txt").write_text(f"{CUT}\n")


if __name__ == "__main__":
    main()

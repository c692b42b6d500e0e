import re

import pytest

from midcourse.errors import InputError
from midcourse.plan import load_plan, parse_plan

PLAN = """\
format: 1
title: Étude
data:
  subjects: {file: s.csv, id: id, entry: entry, where: {site: 010, DTYPE: null, kind: 'null'}}
  allocation: {file: s.csv, arm: arm, control: No, treatment: 1.50}
design:
  alpha: 0.025
  looks: {at: [2021-06-30]}
  efficacy:
    family: pocock
primary: &first
  estimand: mean-difference
  method: sequential-regression
  outcome: y
  follow_up: 100
  benefit: higher
  short_term: {x: 30, w: {due: 10, where: {AVISIT: Week 1}}}
"""


def problems(text):
    with pytest.raises(InputError) as caught:
        parse_plan(text if isinstance(text, bytes) else text.encode(), "plan")
    return caught.value.problems


def test_scalars_stay_as_written():
    plan = parse_plan(PLAN.encode())
    assert (plan.data.allocation.control, plan.data.allocation.treatment) == ("No", "1.50")
    assert plan.data.subjects.where == {"site": "010", "DTYPE": None, "kind": "null"}
    assert plan.primary.short_term["x"] == 30.0
    assert plan.primary.short_term_due == {"x": 30.0, "w": 10.0}


@pytest.mark.parametrize(
    "content",
    [
        *(PLAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        PLAN.replace("\n", "\r\n").encode(),
        PLAN.replace("  ", "\t").encode(),
        PLAN.replace(": ", ":\t").replace("\n", " \t\n").encode(),
        PLAN.replace(" ", "\u00a0").encode(),
        PLAN.replace("Étude", "“Étude”").replace("'null'", "‘null’").encode(),
        f"---\n{PLAN}---\n".encode(),
    ],
)
def test_as_editors_save_it(content):
    assert parse_plan(content) == parse_plan(PLAN.encode())


def test_curly_quotes_guard_a_colon():
    assert parse_plan(PLAN.replace("Étude", "“A: B’s”").encode()).title == "A: B’s"


def test_a_section_can_be_reused():
    plan = parse_plan(f"{PLAN}secondary:\n  <<: *first\n  outcome: z\n".encode())
    assert (plan.secondary.outcome, plan.secondary.follow_up) == ("z", 100)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha", "alpah", "line 7: design.alpah: unknown key. Did you mean alpha?"),
        ("title", "power: 0.9\ntitle", "line 2: power: unknown key here. It belongs under design."),
        ("0.025", "0.025\n  alpha: 0.05", "line 8: design.alpha: this key is given twice"),
        ("0.025", "0,025", "design.alpha: this needs a number, not '0,025'. Use a decimal point"),
        ("0.025", "2.5", "design.alpha: 2.5 is out of range. It must be below 0.5."),
        ("0.025", "", "line 7: design.alpha: this has no value"),
        ("  outcome: y\n", "", "line 11: primary.outcome: this is required but missing"),
        ("higher", "Higher", "line 16: primary.benefit: 'Higher' is not a choice here"),
        ("06-30", "06-31", "line 8: design.looks.at item 1: '2021-06-31' is neither a date"),
        ("x: 30", "x: soon", "primary.short_term.x: this needs a number, not 'soon'"),
        ("x: 30", "x: 300", "line 11: primary: short_term x is due at 300, after follow_up"),
        ("due:", "dew:", "primary.short_term.w.dew: unknown key"),
        ("higher", "higher\n  baseline: age", "primary.baseline: this needs a list"),
        ("higher", "higher\n  baseline: [y]", "baseline lists y, which is not known at entry"),
        ("higher", "higher\n  models: {y: z}", "line 11: primary: models.y"),
        ("higher", "higher\n  missing_outcome: drop", "primary.missing_outcome: 'drop' is not"),
        ("higher", "higher\n  missing_outcome: {valu: 0}", "Did you mean value?"),
        ("higher", "higher\n  encoding: rot13", "'rot13' is no text encoding"),
        ("30]}", "30}", "line 8: this is not valid YAML"),
        ("    family", "\tfamily", "line 10: this line is indented with a tab"),
        ("Étude", "!!python/name:os.system", "line 2: a plan takes no tag"),
        ("Étude", '"C:\\Users"', "line 2: this is not valid YAML (expected escape"),
        ("Étude", '"\\U99999999"', "a backslash between double quotes"),
        ("Étude", "a\x00b", "line 2: there is a control character"),
        ("design:", "---\ndesign:", "line 6: a second document starts here"),
        ("Étude", "[" * 5000, "line 2: nesting is past the limit of 20"),
        ("Étude", "x" * 1_000_000, "over the limit of 1,000,000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_gives_one_message(old, new, message):
    found = problems(PLAN.replace(old, new))
    assert message in found[-1]
    assert len(found) == 1 or new == "dew:"


def test_mistakes_come_together_in_the_order_of_their_lines():
    text = PLAN.replace("higher", "up").replace("pocock", "pocok").replace("id: id", "idd: id")
    assert [re.search(r"line (\d+)", each)[1] for each in problems(text)] == ["4", "10", "16"]


def test_aliases_cannot_blow_up():
    lines = ["a0: &a0 [x, x]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 60))]
    assert "limit of 50,000 values" in problems("\n".join(lines))[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "holds no plan"), (b"- a", "holds no plan"), (PLAN.encode("cp1252"), "as UTF-8")],
)
def test_what_is_no_plan(content, message):
    assert message in problems(content)[0]


def test_a_folder_without_a_plan(tmp_path):
    with pytest.raises(InputError, match="midcourse init"):
        load_plan(tmp_path)

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from midcourse.estimators.sequential_regression.terms import check_models, parse_terms


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1", []),
        ("x + z + x", ["x", "z"]),
        ("z:x + x:z + 1", ["x:z"]),
        ("a * b * c", ["a", "b", "c", "a:b", "a:c", "b:c", "a:b:c"]),
        ("x * (a + b)", ["x", "a", "b", "a:x", "b:x"]),
        ("a + b:c * d", ["a", "d", "b:c", "b:c:d"]),
        ("z^2 + z**2 + I(z^3)", ["z^2", "z^3"]),
        ("log(z + 0.5)^2 : `age, years`", ["age, years:log(z + 0.5)^2"]),
        ("sqrt(z - 1) + log + I + größe.0", ["sqrt(z - 1)", "log", "I", "größe.0"]),
    ],
)
def test_formulas_expand_as_in_wilkinson_notation(formula, expected):
    assert [":".join(map(str, term)) for term in parse_terms(formula)] == expected


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "found the end"),
        ("x - 1", "found '-'"),
        ("y ~ x", "found '~'"),
        ("0 + x", "found '0'"),
        ("x z", "found 'z'"),
        ("(x + z)^2", "found '^'"),
        ("z^0.5", "whole power"),
        ("`z", "backquotes"),
        ("print(x)", "no function print"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("*".join("abcdefghijklmnop"), "over 200 terms"),
        ("x+" * 2000, "characters"),
    ],
)
def test_anything_else_is_refused_with_its_place(formula, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        parse_terms(formula)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"xz12+-:*^()`I. ", "log", "**"]), max_size=9).map("".join))
def test_any_text_gives_distinct_terms_or_a_value_error(formula):
    try:
        terms = parse_terms(formula)
    except ValueError:
        return
    assert len(set(terms)) == len(terms)
    assert all(factor.name in formula for term in terms for factor in term)


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({"age": "1"}, "neither the outcome nor in short_term; use one of y, early, late"),
        ({"y": "agee"}, "did you mean 'age'"),
        ({"early": "late"}, "late, which is not measured before early"),
        ({"late": "log(late)"}, "may use early, age"),
        ({"y": "y"}, "not measured before y"),
        ({"y": "age +"}, "models.y: expected a name"),
    ],
)
def test_a_model_may_use_only_what_is_measured_earlier(models, message):
    due = {"early": 10, "late": 20}
    check_models("y", due, ["age"], {"y": "late * age + early", "late": "early", "early": "1"})
    with pytest.raises(ValueError, match=message):
        check_models("y", due, ["age"], models)

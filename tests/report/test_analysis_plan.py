"""The draft analysis plan says what the plan says, and what a look then does."""

import re

import pytest
import studies

import midcourse
from midcourse.commands.design import design
from midcourse.estimators.registry import estimator_for
from midcourse.steps.closed_report import closed_facts
from midcourse.study.examples import example_names


def drafted(study):
    design(study)
    return (study / "results/design/analysis-plan.md").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_every_citation_has_a_reference_and_the_looks_use_the_test_named(name, tmp_path):
    text, references = drafted(studies.example(tmp_path, name)).split("## References")
    cited = re.findall(r"[( ]((?:[A-Z][\w'-]+,? |and |others )+\d{4})[);]", text)
    assert len(cited) >= 3
    assert [each for each in cited if f"{each}: " not in references] == []
    assert not re.search(r"\bNone\b(?! is)|\bnan\b|\{", text)
    studies.run(tmp_path, replay=True)
    facts = closed_facts(tmp_path, "look-1")
    for hypothesis in facts.plan.hypotheses:
        named = estimator_for(hypothesis.endpoint).test_in_words(hypothesis.endpoint)
        used = facts.look.estimates.estimated[hypothesis.name].test.cited
        assert named in text
        assert named.startswith(used.split(",")[0]), used


def test_it_states_the_plan_s_numbers(tmp_path):
    edits = {"design__looks": {"events": [120, 240]}, "design__alpha": 0.02}
    text = drafted(studies.example(tmp_path, "adam", design__futility=None, **edits))
    assert "120 and 240 events" in text
    assert "one-sided at level 0.02," in text
    assert "futility" not in text.lower()
    for z in midcourse.boundaries([1 / 3, 2 / 3, 1], alpha=0.02).efficacy_z:
        assert f"| {z:.3f} |" in text


def test_outcomes_that_time_the_looks_are_said_to_be_those_of_all_arms(tmp_path):
    study = studies.example(tmp_path, "two-doses", design__looks={"outcomes": [180, 330]})
    assert "180 and 330 outcomes of pain, in all arms" in drafted(study)


def test_the_lead_s_own_maximum_information_defines_its_fraction(tmp_path):
    study = studies.example(tmp_path, "two-doses", hypotheses__low__max_information=10)
    assert "over a maximum information of 10." in drafted(study)


def test_the_plan_s_own_words_stay_text(tmp_path):
    title = "<b>x</b> [a](b) *c*\n# d | $e$"
    text = drafted(studies.example(tmp_path, "adam", title=title, primary__label=title))
    inert = r"&lt;b&gt;x&lt;/b&gt; \[a\](b) \*c\* \# d \| \$e\$"
    assert text.count(inert) == 2
    assert "<b>x" not in (tmp_path / "results/design/analysis-plan.html").read_text()

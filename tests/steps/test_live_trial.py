"""A trial fed one export after another, on the UDCA data."""

import json
import shutil

import pandas as pd
import pytest
import studies
from scipy.stats import norm
from shared_files import CHECKOUT

import midcourse
from midcourse.errors import InputError
from midcourse.record.chain import Chain, of_kind
from midcourse.steps.amending import amend
from midcourse.steps.checking import check
from midcourse.steps.committee import decide

EXPORT = "resources/udca.csv"
FUTILE = {
    "design__futility": {"family": "fixed-z", "parameter": 2.58, "binding": True},
    "design__looks__planned": [0.5, 0.7, 0.9],
}


@pytest.fixture
def study(tmp_path):
    return studies.example(tmp_path, data__cut=None)


@pytest.fixture
def after_look(study):
    studies.run(study, "1990-06-30")
    return study


def edit_export(study, change):
    table = pd.read_csv(study / EXPORT)
    changed = change(table)
    (table if changed is None else changed).to_csv(study / EXPORT, index=False)


def set_cell(study, row, column, value):
    def change(table):
        table[column] = table[column].astype(object)
        table.loc[row, column] = value

    edit_export(study, change)


def test_a_look_is_held_only_once_due_and_on_its_own_date(study):
    early = studies.run(study, "1990-06-29")
    assert (early["looks_held"], early["next_look"]["expected"]) == (0, "1990-06-30")
    assert studies.run(study, "1990-08-15")["cut"] == "1990-08-15"
    (result,) = studies.results(study)
    assert (result["cut"], result["enrolled"]) == ("1990-06-30", 143)


def test_every_look_waits_for_the_decision_on_the_last(study):
    for _ in range(2):
        status = studies.run(study, "1993-06-30")
        assert (status["looks_held"], status["state"]) == (1, "awaiting-decision")
    assert studies.run(study, "1993-06-30", replay=True)["looks_held"] == 1
    decide(study, 1, "continue", "As recommended", None)
    assert studies.run(study, "1993-06-30")["looks_held"] == 2


def test_a_stop_ends_the_looks_and_brings_one_update(after_look):
    decide(after_look, 1, "continue", "As recommended", None)
    studies.run(after_look, "1990-12-31")
    decide(after_look, 2, "stop-for-efficacy", "The boundary was crossed", None)
    assert studies.run(after_look, "1991-12-31")["state"] == "stopped"
    assert len(studies.results(after_look)) == 2
    for _ in range(2):
        assert studies.run(after_look, "1993-06-30")["looks_held"] == 2
    *_, update = results = studies.results(after_look)
    assert [result["kind"] for result in results] == ["interim", "interim", "update"]
    assert update["primary"]["estimate"] == pytest.approx(54.6403119914, rel=1e-9)


def test_a_look_before_anyone_reaches_tau_spends_nothing(study):
    studies.edit_plan(
        study, primary__follow_up=1095, design__looks__at=["1990-12-31", "1991-09-30"]
    )
    studies.run(study, replay=True)
    first, second, *_ = studies.results(study)
    assert first["recommendation"] == "not-estimable"
    assert first["primary"]["z"] is first["primary"]["efficacy_z"] is None
    assert "978" in first["primary"]["reason"] or "984" in first["primary"]["reason"]
    spent = 2 * norm.sf(norm.isf(0.0125) / second["primary"]["information_fraction"] ** 0.5)
    assert second["primary"]["efficacy_z"] == pytest.approx(norm.isf(spent), abs=1e-7)


def test_a_non_inferiority_stop_at_the_first_look_needs_no_adjustment(study):
    studies.edit_plan(study, primary__margin=-30)
    studies.run(study, "1990-06-30")
    (result,) = studies.results(study)
    primary = result["primary"]
    assert result["recommendation"] == "stop-for-efficacy"
    assert primary["z"] == pytest.approx((66.1306638539 + 30) / 25.9631794642)
    assert primary["efficacy_estimate"] == pytest.approx(
        -30 + primary["efficacy_z"] * primary["se"]
    )
    assert primary["adjusted"] == {
        "p_value": pytest.approx(norm.sf(primary["z"]), rel=1e-6),
        "median_unbiased": pytest.approx(primary["estimate"]),
        "confidence_interval": pytest.approx(primary["confidence_interval"]),
    }


def test_swapping_the_arms_mirrors_every_result(tmp_path):
    two_sided = {"design__sides": 2, "design__alpha": 0.05, "primary__baseline": ["bili"]}
    swap = {"data__allocation__control": 1, "data__allocation__treatment": 0}
    found = []
    for name, edits in (
        ("as", {}),
        ("swapped", swap),
        ("both", swap | {"primary__benefit": "lower"}),
    ):
        studies.run(studies.example(tmp_path / name, **two_sided, **edits), replay=True)
        found.append([r for r in studies.results(tmp_path / name) if r["kind"] != "update"][-1])
    assert [r["recommendation"] for r in found] == [
        "stop-for-efficacy",
        "stop-for-harm",
        "stop-for-efficacy",
    ]
    plain, *mirrored = (result["primary"] for result in found)
    for other, sign in zip(mirrored, (-1, 1), strict=True):
        assert (other["estimate"], other["z"]) == pytest.approx(
            (-plain["estimate"], sign * plain["z"])
        )
        assert other["adjusted"]["p_value"] == pytest.approx(plain["adjusted"]["p_value"])
        low, high = plain["adjusted"]["confidence_interval"]
        assert other["adjusted"]["confidence_interval"] == pytest.approx([-high, -low])


def test_nothing_after_the_cut_changes_a_look(tmp_path):
    found = []
    for name in ("whole", "as-it-was"):
        study = studies.example(
            tmp_path / name, primary__baseline=["stage", "bili"], data__cut=None
        )
        if name == "as-it-was":

            def roll_back(table):
                days = (pd.Timestamp("1990-06-30") - pd.to_datetime(table.entry_date)).dt.days
                table["event"] *= table.time <= days
                table["time"] = table.time.clip(upper=days)
                return table[days >= 0].sample(frac=1, random_state=1)

            edit_export(study, roll_back)
        studies.run(study, "1990-06-30")
        found.append(studies.results(study)[0]["primary"])
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("cut", "edits", "message"),
    [
        (None, {}, "never taken from the clock"),
        ("1993-13-01", {}, "neither a date"),
        ("400", {}, "call for a date"),
        ("1980-01-01", {}, "before the first patient"),
        (
            "1993-07-01",
            {"data__cut": {"file": "resources/cut.txt"}},
            "complete only up to 1993-06-30",
        ),
    ],
)
def test_a_doubtful_cut_is_refused(study, cut, edits, message):
    studies.edit_plan(study, **edits)
    with pytest.raises(InputError, match=message):
        studies.run(study, cut)
    assert not (study / "record").exists()


def as_of(date):
    def rolled_back(table):
        days = (pd.Timestamp(date) - pd.to_datetime(table.entry_date)).dt.days
        table["event"] *= table.time <= days
        table["time"] = table.time.clip(upper=days)
        return table[days >= 0]

    return rolled_back


def test_a_stale_export_does_not_pass_for_the_look_it_does_not_reach(study):
    edit_export(study, as_of("1990-05-31"))
    with pytest.raises(InputError, match=r"latest record before it is of 1990-05-31.*max_gap"):
        studies.run(study, "1990-06-30")
    assert studies.run(study, replay=True)["looks_held"] == 0


def test_a_mistyped_year_is_named_and_does_not_make_an_export_fresh(study):
    studies.edit_plan(study, data__cut={"file": "resources/cut.txt"})
    (study / "resources/cut.txt").write_text("1990-06-30")
    edit_export(study, as_of("1990-05-31"))
    set_cell(study, 3, "time", 4000)
    found = check(study, blinded=True)
    assert "may be old or truncated" in found.problems[0]
    assert [line for line in found.understood if "(ids 4)" in line and "a slip" in line]


def test_a_stale_table_of_outcomes_does_not_pass_beside_a_fresh_list_of_patients(study):
    studies.edit_plan(study, primary__file="resources/events.csv")
    everyone = pd.read_csv(study / EXPORT)
    old = as_of("1990-03-31")(everyone.copy())
    since = everyone[~everyone.id.isin(old.id)].assign(time=0, event=0)
    pd.concat([old, since]).to_csv(study / "resources/events.csv", index=False)
    with pytest.raises(InputError, match=r"events\.csv: .* of time before it is of 1990-03-31"):
        studies.run(study, "1990-06-30")
    everyone.to_csv(study / "resources/events.csv", index=False)
    assert studies.run(study, "1990-06-30")["looks_held"] == 1


def test_after_a_stop_a_complete_export_is_never_stale(tmp_path):
    study = studies.example(tmp_path, "ordinal", data__cut=None)
    studies.run(study, 150)
    decide(study, 1, "stop", "For safety", None)
    kept = pd.read_csv(study / "resources/subjects.csv").query("entry <= 150").id
    for name in ("subjects", "visits"):
        table = pd.read_csv(study / f"resources/{name}.csv")
        table[table.id.isin(kept)].to_csv(study / f"resources/{name}.csv", index=False)
    studies.run(study, 900)
    assert studies.results(study)[-1]["kind"] == "update"


def test_allocated_patients_whom_the_export_lacks_are_counted_on_the_closed_side(study):
    shutil.copyfile(study / EXPORT, study / "resources/arms.csv")
    studies.edit_plan(study, data__allocation__file="resources/arms.csv")
    edit_export(study, lambda table: table[table.id % 10 > 0])
    assert [text for text in check(study, blinded=False).warnings if text.startswith("17 id(s)")]
    studies.run(study, "1990-06-30", reports=True)
    assert "17 id(s) have an arm" in (study / "results/closed/look-1/report.html").read_text()


def test_a_renamed_file_lets_no_other_endpoint_in(study):
    table = pd.read_csv(study / EXPORT)
    both = pd.concat(
        [table.assign(PARAMCD="OS"), table.assign(PARAMCD="PFS", time=table.time // 2)]
    )
    both.to_csv(study / "resources/old.csv", index=False)
    studies.edit_plan(study, primary__file="resources/old.csv", primary__where={"PARAMCD": "OS"})
    studies.run(study, "1990-06-30")
    (study / "resources/old.csv").unlink()
    studies.edit_plan(study, primary__file="resources/new.csv", primary__where={"PARAMCD": "PFS"})
    for export in both, both[both.PARAMCD == "PFS"]:
        export.to_csv(study / "resources/new.csv", index=False)
        with pytest.raises(InputError, match="would break error control"):
            amend(study, "A new file")


def test_a_respelt_label_lets_no_other_become_an_event(study):
    def labelled(event):
        table = pd.read_csv(CHECKOUT / EXPORT)
        others = (table.id % 20 == 0).map({True: "Withdrew", False: "Alive"})
        table["event"] = others.where(table.event == 0, event)
        table.loc[table.event == "Withdrew", "time"] = 30
        table.to_csv(study / EXPORT, index=False)

    labelled("Death")
    studies.edit_plan(study, primary__codes={"Death": 1, "Withdrew": 0, "Alive": 0})
    studies.run(study, "1990-06-30")
    labelled("Died")
    studies.edit_plan(study, primary__codes={"Died": 1, "Withdrew": 1, "Alive": 0})
    with pytest.raises(InputError, match="would break error control"):
        amend(study, "Respelt")
    studies.edit_plan(study, primary__codes={"Died": 1, "Withdrew": 0, "Alive": 0})
    assert amend(study, "Respelt")


def test_an_amendment_may_follow_an_export_that_is_spelt_anew(after_look):
    def screened_and_relabelled(table):
        table = table.assign(event=table.event.map({1: "Failed", 0: "Well"}), randomised="Y")
        return pd.concat([table, pd.DataFrame({"id": [999], "randomised": ["N"]})])

    edit_export(after_look, screened_and_relabelled)
    codes, where = {"Failed": 1, "Well": 0}, {"randomised": "Y"}
    for wrong in ({"Failed": 0, "Well": 1}, where), (codes, {"stage": 1}):
        studies.edit_plan(after_look, primary__codes=wrong[0], data__subjects__where=wrong[1])
        with pytest.raises(InputError, match="would break error control"):
            amend(after_look, "Another export")
    studies.edit_plan(after_look, primary__codes=codes, data__subjects__where=where)
    amend(after_look, "Another export")
    decide(after_look, 1, "continue", "As recommended", None)
    studies.run(after_look, "1990-12-31")
    assert studies.results(after_look)[1]["primary"]["z"] == pytest.approx(2.78, abs=0.005)


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (4, "id", 2, r"rows? .*\b6\b"),
        (4, "entry_date", "", r"\b6\b"),
        (4, "entry_date", "1988-02-30", "1988-02-30"),
        (4, "time", -3, r"\b6\b"),
        (4, "arm", 2, r"\b6\b"),
        (169, "arm", 2, r"\b171\b"),
        (4, "arm", "", r"\b6\b|\b5\b"),
    ],
)
def test_bad_input_leaves_everything_as_it_was(after_look, row, column, value, message):
    before = studies.contents(after_look / "record"), studies.contents(after_look / "results")
    set_cell(after_look, row, column, value)
    with pytest.raises(InputError, match=message):
        studies.run(after_look, "1990-12-31")
    assert before == (
        studies.contents(after_look / "record"),
        studies.contents(after_look / "results"),
    )


def test_lost_patients_are_refused_until_amended(study):
    studies.run(study, "1990-01-31", blinded=True)
    edit_export(study, lambda table: table[table.id != 7])
    with pytest.raises(InputError, match=r"1 patient\(s\) of an earlier export are gone \(ids 7\)"):
        studies.run(study, "1990-06-30")
    assert any("gone from the export: 7" in line for line in amend(study, "Consent withdrawn"))
    assert studies.run(study, "1990-06-30")["enrolled"] == 142


def test_a_changed_allocation_is_refused_until_amended_and_stays_closed(study):
    studies.run(study, "1990-01-31")
    set_cell(study, 0, "arm", 0)
    with pytest.raises(InputError, match=r"in another arm .*\(ids 1\)"):
        studies.run(study, "1990-06-30")
    amend(study, "Patient 1 was on placebo")
    assert studies.run(study, "1990-06-30")["looks_held"] == 1
    assert not any(b"placebo" in file for file in studies.contents(study / "record/open").values())


def test_corrections_are_listed_and_move_no_held_look(after_look):
    before = studies.results(after_look)[0]
    decide(after_look, 1, "continue", "As recommended", None)
    edit_export(
        after_look,
        lambda t: t.assign(time=t.time.where(t.id != 1, 100), event=t.event.where(t.id != 1, 1)),
    )
    studies.run(after_look, "1990-12-31")
    entry = of_kind(Chain(after_look, "open").entries(), "look")[1]
    (change,) = json.loads(entry.read("changes.json"))["changes"]
    assert (change["id"], change["before"], change["after"]) == (
        "1",
        "censored at 800",
        "event at 100",
    )
    first, second = studies.results(after_look)
    assert first["primary"] == before["primary"]
    fractions = [result["primary"]["information_fraction"] for result in (first, second)]
    assert second["primary"]["efficacy_z"] == pytest.approx(
        midcourse.boundaries(fractions).efficacy_z[1]
    )


def test_the_plan_is_free_until_the_first_look_and_then_locked(study):
    studies.run(study, "1990-01-31")
    studies.edit_plan(study, design__alpha=0.02)
    studies.run(study, "1990-06-30")
    (study / "config/plan.yaml").write_text((study / "config/plan.yaml").read_text() + "# a note\n")
    studies.run(study, "1990-07-31")
    studies.edit_plan(study, title="Renamed")
    with pytest.raises(InputError, match=r'title: "UDCA.*" -> "Renamed"'):
        studies.run(study, "1990-08-31")
    amend(study, "A shorter title")
    assert studies.run(study, "1990-08-31")["cut"] == "1990-08-31"
    with pytest.raises(InputError, match="nothing to amend"):
        amend(study, "Again")


@pytest.mark.parametrize(
    "edit",
    [
        {"design__alpha": 0.05},
        {"design__efficacy__family": "lan-demets-pocock"},
        {"design__sample_size": 200},
        {"design__looks__at": ["1990-07-31", "1990-12-31"]},
        {"primary__follow_up": 500},
        {"primary__baseline": ["bili"]},
        {"primary__benefit": "lower"},
        {"data__subjects__where": {"stage": 1}},
        {"data__subjects__where": {"id": [1, 2, 3]}},
        {"data__allocation__control": 1, "data__allocation__treatment": 0},
        FUTILE,
    ],
)
def test_an_amendment_that_breaks_error_control_is_refused(after_look, edit):
    studies.edit_plan(after_look, **edit)
    with pytest.raises(InputError, match="would break error control"):
        amend(after_look, "Wishful")
    assert not of_kind(Chain(after_look, "open").entries(), "amendment")


def test_a_look_to_come_can_be_added_under_a_spending_function(after_look):
    studies.edit_plan(after_look, design__looks__at=["1990-06-30", "1990-09-30", "1990-12-31"])
    amend(after_look, "The committee asked for an earlier meeting")
    decide(after_look, 1, "continue", "As recommended", None)
    studies.run(after_look, "1990-12-31")
    assert studies.results(after_look)[1]["cut"] == "1990-09-30"


def test_an_amendment_cannot_move_the_maximum_information(study):
    studies.edit_plan(study, design__monitoring="information", primary__effect=70)
    fraction = studies.run(study, "1990-06-30")["blinded_information_fraction"]
    studies.edit_plan(study, design__futility={"family": "fixed-z", "parameter": 1.5})
    with pytest.raises(InputError, match="maximum information would move") as refusal:
        amend(study, "A futility rule")
    cure = float(str(refusal.value).split("design.max_information to ")[1].split()[0])
    studies.edit_plan(study, design__max_information=1.1 * cure)
    with pytest.raises(InputError, match="maximum information would move"):
        amend(study, "A futility rule")
    studies.edit_plan(study, design__max_information=cure)
    amend(study, "A futility rule")
    again = studies.run(study, "1990-06-30")["blinded_information_fraction"]
    assert again == pytest.approx(fraction, rel=1e-5)


def test_overriding_a_binding_futility_bound_is_flagged(study):
    studies.edit_plan(study, **FUTILE)
    studies.run(study, "1990-06-30")
    assert studies.results(study)[0]["recommendation"] == "stop-for-futility"
    (flag,) = decide(study, 1, "continue", "Hopeful", None).facts["flags"]
    assert "binding futility" in flag


@pytest.mark.parametrize(("given", "flagged"), [(None, False), (200, True)])
def test_a_new_size_is_open_only_once_decided_and_flagged_unless_the_rule_s(study, given, flagged):
    rule = {"rule": "fixed-increase", "zone": [0.5, 0.999], "max_sample_size": 250}
    studies.edit_plan(
        study,
        design__reestimation=rule,
        design__looks={"at": ["1990-06-30"], "planned": [0.5], "final": "1993-06-30"},
    )
    assert studies.run(study, "1990-06-30", reports=True)["sample_size"] == 170
    assert studies.results(study)[0]["sample_size"] == 250
    entry = decide(study, 1, "change-sample-size", "In the promising zone", given)
    assert bool(entry.facts["flags"]) == flagged
    assert studies.status(study)["sample_size"] == (given or 250)
    assert studies.run(study, "1993-06-30")["looks_held"] == 1  # the final look waits for them


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, "continue", "Why", None), "1 look"),
        ((1, "continue", " ", None), "reason is empty"),
        ((1, "continue", "Why", 200), "goes with"),
        ((1, "change-sample-size", "Why", None), "170 already"),
        ((1, "change-sample-size", "Why", 100), "143 are enrolled"),
    ],
)
def test_a_senseless_decision_is_refused(after_look, arguments, message):
    with pytest.raises(InputError, match=message):
        decide(after_look, *arguments)


def test_a_decision_stands(after_look):
    decide(after_look, 1, "stop", "Safety", None)
    with pytest.raises(InputError, match="stands"):
        decide(after_look, 1, "continue", "Second thoughts", None)


def test_the_blinded_review_goes_on_record_without_any_allocation(study):
    review = {"at": "1990-05-31", "max_sample_size": 400}
    studies.edit_plan(
        study,
        primary__effect=55,
        design__blinded_reestimation=review,
        data__allocation__file="resources/absent.csv",
    )
    assert studies.run(study, "1990-05-30", blinded=True)["sample_size"] == 170
    sizes = [
        studies.run(study, cut, blinded=True)["sample_size"] for cut in ("1990-06-15", "1990-07-15")
    ]
    (entry,) = of_kind(Chain(study, "open").entries(), "review")
    recorded = json.loads(entry.read("review.json"))
    assert recorded["cut"] == "1990-05-31"
    assert 170 < recorded["sample_size"] == sizes[0] == sizes[1] < 400
    assert recorded["expected_information"] == pytest.approx(
        recorded["required_information"], rel=0.01
    )
    assert studies.status(study)["look_due"]
    assert not (study / "record/closed").exists()


def test_results_without_their_record_stop_the_run(study):
    import shutil

    studies.run(study, "1990-06-30", reports=True)
    shutil.rmtree(study / "record")
    with pytest.raises(InputError, match="Restore record/"):
        studies.run(study, "1990-12-31")


def test_check_finds_every_problem_at_once_and_only_warns_of_a_stale_scenario(study):
    studies.edit_plan(study, primary__baseline=["bili"])
    found = check(study, blinded=False)
    assert found.problems == []
    assert any("simulate" in warning and "bili" in warning for warning in found.warnings)
    for row, column, value in ((3, "entry_date", "soon"), (7, "bili", "high"), (9, "time", -1)):
        set_cell(study, row, column, value)
    studies.edit_plan(study, design__efficacy__family="pocock", data__allocation__control=5)
    problems = "\n".join(check(study, blinded=False).problems)
    for place in ("row 5", "row 9", "row 11", "design.looks.planned", "data.allocation.control"):
        assert place in problems


def test_a_secondary_model_that_cannot_be_computed_is_refused_before_any_look_is_due(tmp_path):
    secondary = {
        "estimand": "risk-difference",
        "method": "sequential-regression",
        "outcome": "response",
        "follow_up": 420,
        "benefit": "higher",
        "baseline": ["marker"],
        "short_term": {"early_response": 112},
        "models": {"response": "log(marker)"},
    }
    gate = {"procedure": "level-alpha"}
    study = studies.example(
        tmp_path, "binary", secondary=secondary, design__gatekeeping=gate, scenarios=None
    )
    with pytest.raises(InputError, match=r"log\(marker\) cannot be computed"):
        studies.run(study, 600, blinded=True)

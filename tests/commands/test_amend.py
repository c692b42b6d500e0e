"""What `amend` records, and what it refuses."""

import pandas as pd
import pytest
import studies
from shared_files import CHECKOUT
from udca import EXPORT, FUTILE, edit_export, set_cell

from midcourse.commands.amend import amend
from midcourse.commands.decide import decide
from midcourse.errors import InputError
from midcourse.record.chain import Chain, of_kind
from midcourse.study.closed_details import DETAILS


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
    assert studies.results(after_look)[1]["primary"]["z"] == pytest.approx(2.71, abs=0.005)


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
    with pytest.raises(InputError, match=r"1 patient\(s\) are in another arm") as caught:
        studies.run(study, "1990-06-30")
    assert "id 1" not in str(caught.value)
    assert "id 1 changed arms" in (study / DETAILS).read_text()
    assert amend(study, "Patient 1 was on placebo") == ["1 patient(s) are in another arm"]
    assert studies.run(study, "1990-06-30")["looks_held"] == 1
    assert not any(b"placebo" in file for file in studies.contents(study / "record/open").values())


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

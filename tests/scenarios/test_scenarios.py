from itertools import count
from pathlib import Path

import pytest

import planner
from scenarios.files.output_folder import write_files
from tests.support import write_case


def scenario(tmp_path, text, name="change"):
    path = tmp_path / f"{name}.toml"
    path.write_text(text)
    return planner.load_case(path)


def test_a_scenario_adds_changes_removes_and_scales(tmp_path):
    case = scenario(
        tmp_path,
        """
        base = "rbts"
        peak_mw = 200
        annual_cost = 240_000
        remove = ["G3"]
        [[branches]]
        name = "L10"
        like = "L9"
        rating_mw = 50
        [[generators]]
        name = "G1"
        capacity_kw = 45_000
        """,
    )
    assert (case.name, case.capacity_mw, case.peak_load_mw) == ("change", 235, pytest.approx(200))
    assert case.buses["peak_load_mvar"].sum() == pytest.approx(40)
    added = case.branches.set_index("name").loc["L10"]
    assert (added["from_bus"], added["to_bus"], added["rating_mw"], added["mttr_h"]) == ("5", "6", 50, 10)


def test_a_base_is_found_beside_the_scenario(tmp_path):
    write_case(tmp_path / "deep" / "grid")
    (tmp_path / "deep" / "first.toml").write_text('base = "grid"\nload = "ieee"')
    case = scenario(tmp_path, 'base = "deep/first.toml"\nload_scale = 2')
    assert (case.peak_load_mw, len(case.tables["load"])) == (200, 8736)


def test_new_outage_data_replace_the_old_form(tmp_path):
    case = scenario(tmp_path, 'base = "rbts"\ngenerators = [{name = "G1", forced_outage_rate = 0.2}]')
    found = planner.cutsets(case, order=2, network="none").cut_sets
    assert found["probability"][0] == pytest.approx(0.2 * 45 / 1505)


def test_a_copy_of_a_multi_state_unit_has_its_states_to_scale(tmp_path):
    write_case(tmp_path / "grid", unit_states="name,capacity_mw,probability\nG1,80,0.8\nG1,40,0.15\nG1,0,0.05")
    case = scenario(tmp_path, 'base = "grid"\ngenerators = [{name = "G3", like = "G1", capacity_mw = 20}]')
    states = case.tables["unit_states"]
    assert list(states["capacity_mw"][states["name"] == "G3"]) == [20, 10, 0]


def test_removing_a_branch_removes_its_common_mode_event(tmp_path):
    case = scenario(tmp_path, 'base = "rbts-common-mode"\nremove = ["L1"]')
    assert list(case.tables["common_mode"]["name"]) == ["CM2"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("peak_mw = 1", "the key base is required"),
        ('base = "rbst"', "did you mean 'rbts'"),
        ('base = "change.toml"', "cycle"),
        ('base = "rbts"\npeak = 200', "unknown key 'peak' (did you mean 'peak_"),
        ('base = "rbts"\npeak_mw = "high"', "key peak_mw: must be a number"),
        ('base = "rbts"\nremove = ["G33"]', "has no component 'G33'"),
        ('base = "rbts"\nload = "missing.csv"', "key load"),
        ('base = "rbts"\nformat_version = 99', "upgrade"),
        ('base = "rbts"\n[[generators]]\nname = "N"\nbus = 6', "entry 1, column capacity_mw: a value is required"),
        ('base = "rbts"\n[[generators]]\nname = "G1"\nmtf_h = 5', "unknown field 'mtf_h' (did you mean 'mttf_h'"),
        ('base = "rbts"\n[[branches]]\nname = "N"\nlike = "L99"', "field like: 'L99' is not among"),
        ('base = "rbts"\n[generators]\nname = "G1"', "[[generators]]"),
        ("base = ", "is not valid TOML"),
    ],
)
def test_a_fault_in_a_scenario_names_the_file(tmp_path, text, expected):
    with pytest.raises(planner.InputError) as raised:
        scenario(tmp_path, text)
    assert expected in str(raised.value)
    assert "change.toml" in str(raised.value)


def test_output_replaces_only_our_own_untouched_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write_files(tmp_path, {"a.csv": "1", "b.csv": "1", "c.csv": "1"})
    (tmp_path / "c.csv").write_text("edited")
    write_files(tmp_path, {"a.csv": "2"})
    kept = {path.name: path.read_text() for path in tmp_path.glob("[a-z]*")}
    assert kept == {"notes.txt": "mine", "a.csv": "2", "c.csv": "edited"}
    for name in ("notes.txt", "c.csv"):
        with pytest.raises(planner.InputError, match=f"would replace {name}"):
            write_files(tmp_path, {"a.csv": "3", name: "lost"})
    assert (tmp_path / "a.csv").read_text() == "2"


def test_an_interrupted_write_leaves_the_old_result_whole(tmp_path, monkeypatch):
    write_files(tmp_path, {"a.csv": "old", "b.csv": "old", "stale.csv": "old"})
    before, replace = {path.name: path.read_text() for path in tmp_path.iterdir()}, Path.replace
    for fatal in range(1, 9):
        calls = count(1)

        def interrupted(self, target, calls=calls, fatal=fatal):
            if next(calls) == fatal:
                raise KeyboardInterrupt
            return replace(self, target)

        monkeypatch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write_files(tmp_path, {"a.csv": "new", "b.csv": "new", "c.csv": "new"})
        assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


def test_outage_data_from_a_table_by_name_and_by_kind(tmp_path):
    (tmp_path / "outages.csv").write_text("name,kind,mttf_h,mttr_h,forced_outage_rate\n,hydro,990,10,\nG7,,,,0.3\n")
    units = scenario(tmp_path, 'base = "rbts"\ngenerators = "outages.csv"').generators.set_index("name")
    assert (units["mttf_h"]["G5"], units["mttf_h"]["G1"], units["forced_outage_rate"]["G7"]) == (990, 1460, 0.3)
    assert (units["kind"]["G7"], units["in_service"].all()) == ("hydro", True)
    resized = scenario(tmp_path, 'base = "rbts"\nresize = [{kind = "hydro", total_mw = 65}]')
    assert resized.capacity_mw == pytest.approx(175)


def test_convert_refuses_a_folder_whose_tables_would_join_the_case(tmp_path):
    (tmp_path / "unit_states.csv").write_text("name,capacity_mw,probability\n")
    with pytest.raises(planner.InputError, match="unit_states"):
        planner.convert("rbts", tmp_path)

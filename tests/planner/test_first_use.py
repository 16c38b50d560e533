"""Slips that a newcomer makes. Each must be pointed out, since it would change the decision."""

import pytest

import planner
from tests.support import write_case

CANDIDATES = "name,bus,capacity_mw,annual_cost,earliest_year\nN,B,30,10,{}"


def scenario(folder, text):
    (folder / "other.toml").write_text(f'base = "rbts"\n{text}')
    return folder / "other.toml"


@pytest.mark.parametrize("row", ['name = "L9", from_bus = 1, to_bus = 3', 'name = "L9", like = "L1"'])
def test_a_new_line_under_an_old_name(tmp_path, row):
    assert "'L9' exists and is replaced" in planner.load_case(scenario(tmp_path, f"branches = [{{{row}}}]")).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [("peak_mw = 170", "peak of 170 MW, not 185"), ('branches = [{name = "N", like = "L9"}]', "changes the branches")],
)
def test_a_comparison_that_cannot_mean_what_it_seems_to(tmp_path, text, message):
    with pytest.warns(planner.StudyWarning, match=message):
        planner.compare("rbts", scenario(tmp_path, text), method="analytical")


def test_a_forecast_that_does_not_start_at_the_peak(tmp_path):
    case = write_case(tmp_path, forecast="year,peak_mw\n0,80\n1,90", candidates=CANDIDATES.format(0))
    with pytest.warns(planner.StudyWarning, match="starts at 80 MW, but the buses table has a peak of 100 MW"):
        result = planner.expand(case, target="eens", network="none")
    assert "no load shape" in " ".join(result.notes) and "from 80 MW in year 0 to 90 MW in year 1" in str(result)


def test_candidates_that_would_go_unused(tmp_path):
    case, options = (
        write_case(tmp_path, candidates=CANDIDATES.format(2028)),
        {"method": "milp", "horizon": 1, "years": 9},
    )
    with pytest.raises(planner.InputError, match="--technology replaces the candidates"):
        planner.plan(case, candidates=case / "candidates.csv", technology="storage", **options)
    with pytest.warns(planner.StudyWarning):
        result = planner.plan(case, target="eens", **options)
    assert "earliest_year of N is after year 1" in result.warnings[0] and result.headline.startswith("The target")


def test_a_ranking_says_where_each_component_is():
    rows = planner.rank("rbts", order=1, samples=0).components.set_index("name")[["at", "size_mw"]]
    assert (tuple(rows.loc["L9"]), tuple(rows.loc["G7"])) == (("5 to 6", 71), ("2", 40))

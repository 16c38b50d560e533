import numpy as np
import pytest

import planner
from scenarios.case import grid_of
from scenarios.delivery_points import bus_groups
from tests.support import assert_near, meshed_case, one_unit

LOG = """point,start,end,duration_min,load_mw,event
A,2020-03-01 10:00,2020-03-01 12:00,,10,
A,2020-06-01 10:00,,0.5,10,
B,2021-01-05 23:30,,60,30,
B,2021-12-31 20:00,2022-01-01 06:00,,30,ice storm
A,2022-07-01T08:00,,30,20,
"""
POINTS = "point,supply_type,base_kv,first_year\nA,single,138,\nB,multi,230,\nC,multi,230,\nD,multi,69,2022\n"


@pytest.fixture
def records(tmp_path):
    def write(log=LOG, points=POINTS):
        (tmp_path / "log.csv").write_text(log)
        (tmp_path / "points.csv").write_text(points)
        return {"file": tmp_path / "log.csv", "points": tmp_path / "points.csv"}

    return write


def test_factors_by_hand(two_bus):
    # At 125 MW bus B needs 75 MW over a 70 MW line, so 5 MW is lost to congestion when both units are in.
    capacity_mw = 0.08 * 75 + 0.18 * 45 + 0.02 * 125
    line_out_mw = 75 + 0.02 * 50
    expected = {"capacity": capacity_mw, "congestion": 0.72 * 5, "transmission": 0.99 * 5 + 0.01 * 75}
    expected["total"] = 0.99 * (capacity_mw + 0.72 * 5) + 0.01 * line_out_mw
    expected["overlap"] = expected["total"] - capacity_mw - expected["congestion"] - expected["transmission"]
    found = planner.diagnose(two_bus, peak=125, peaks=[125]).system
    for factor, mw in expected.items():
        assert_near(found[factor], 8760 * mw)


def test_the_rbts_is_told_in_plain_sentences(tmp_path):
    result = planner.diagnose("rbts", peaks="160", samples=20_000, out=tmp_path)
    weak = result.weak_buses.set_index("bus")
    assert weak["cause"].to_dict() == {"6": "transmission", "3": "capacity"}
    assert "Look first at L9" in weak["finding"]["6"]
    assert result.weak_branches["name"][0] == "L9"
    assert sorted(set(result.factors["peak_mw"])) == [160, 185]


def test_both_station_methods_agree_but_for_enlc():
    result = planner.diagnose("rbts", peaks=[185], transformers=1, samples=60_000)
    system = result.stations[result.stations["bus"].isna()].set_index("method")
    down = 0.02 * 768 / (8760 + 0.02 * 768)
    assert system["saidi_h_per_yr"]["hybrid"] - system["saidi_h_per_yr"]["none"] == pytest.approx(8736 * down)
    for index in ("eens_mwh_per_yr", "saidi_h_per_yr", "saifi_per_yr"):
        assert system[index]["direct"] == pytest.approx(system[index]["hybrid"], rel=0.04)
    assert system["saifi_enlc_per_yr"]["direct"] > 1.6 * system["saifi_enlc_per_yr"]["hybrid"]
    assert "station transformers" in result.headline


def test_predicted_delivery_indices_are_means_over_the_buses():
    result = planner.assess("rbts", years=2000)
    groups, buses = result.delivery_points.set_index(["supply_type", "voltage_class"]), result.buses
    assert groups["points"].to_dict() == {
        (t, c): n for t, n in (("all", 5), ("single", 1), ("multi", 4)) for c in ("all", "3")
    }
    total, single = groups.loc["all", "all"], groups.loc["single", "3"]
    assert total["saifi_per_yr"] == pytest.approx(buses["lolf_per_yr"].mean())
    assert total["sari_h"] == pytest.approx(buses["lole_h_per_yr"].sum() / buses["lolf_per_yr"].sum())
    severity = result.system["severity_min_per_yr"]
    assert [total["dpui_min_per_yr"], total["dpui_min_per_yr_stderr"]] == pytest.approx(
        [severity.value, severity.stderr]
    )
    assert single["saidi_h_per_yr_stderr"] == pytest.approx(buses["lole_h_per_yr_stderr"].iloc[-1])


@pytest.mark.parametrize("seed", range(10))
def test_single_supply_is_inferred_as_by_trying_every_branch(seed):
    case = meshed_case(seed, buses=9, units=3, chords=2)
    case.branches.loc[np.random.default_rng(seed).choice(11, 2, replace=False), "in_service"] = False
    grid = grid_of(case)

    def unfed(outage):
        buses = planner.curtail(case, outage=outage, ratings="none").buses
        return (buses.groupby("island")["available_mw"].transform("sum") == 0).to_numpy()

    expected = np.any([unfed(name) for name in grid.branches.names], axis=0) & ~unfed(None)
    single = bus_groups(grid, np.ones(9, dtype=bool)).get(("single", "all"), np.zeros(9, dtype=bool))
    assert list(single) == list(expected)


def test_other_studies_say_that_they_leave_stations_out():
    case = one_unit(buses={"bus": [1], "peak_load_mw": 50, "transformers": 1})
    assert "planner diagnose" in planner.assess(case, years=2).notes[0]


def test_history_by_hand(records, tmp_path):
    result = planner.history(**records(), peak=100, window=2, out=tmp_path / "out")
    # Four sustained interruptions of 13.5 h and 360 MWh, over ten point-years.
    assert result.system == pytest.approx(
        {"saifi_per_yr": 0.4, "saidi_h_per_yr": 1.35, "sari_h": 3.375, "dpui_min_per_yr": 72}
    )
    groups = result.delivery_points.set_index(["supply_type", "voltage_class"])
    assert groups.loc["single", "2"][["saifi_per_yr", "momentary_per_yr"]].tolist() == pytest.approx([2 / 3, 1 / 3])
    assert np.isnan(groups.loc["multi", "1"]["sari_h"])
    rolling = result.rolling.query("supply_type == 'all' and voltage_class == 'all'")
    assert dict(zip(rolling["year"], rolling["saifi_per_yr"], strict=True)) == pytest.approx({2021: 3 / 6, 2022: 3 / 7})


def test_history_without_an_event(records, cli_json):
    files = records()
    answer = cli_json("history", files["file"], "--points", files["points"], "--exclude", "ice storm")
    assert answer["system"]["saidi_h_per_yr"] == pytest.approx(0.35)
    assert answer["with_excluded_events"][0]["saidi_h_per_yr"] == pytest.approx(1.35)
    assert answer["system"]["dpui_min_per_yr"] is None
    with pytest.raises(planner.InputError, match="did you mean 'ice storm'"):
        planner.history(**files, exclude="ice strom")
    with pytest.warns(planner.StudyWarning, match="overstates"):
        assert planner.history(files["file"]).system["saifi_per_yr"] == pytest.approx(4 / 6)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("Z,2020-01-01,,5,,", "row 7, column point: 'Z' is not in"),
        ("D,2020-01-01,,5,,", "was not in service in 2020"),
        ("A,soon,,5,,", "row 7, column start: expected a date"),
        ("A,03/04/2020 10:00,,5,,", "could be day first or month first"),
        ("A,2020-01-02,,,,", "give an end"),
        ("A,2020-01-02,2020-01-01,,,", "before the start"),
        ("A,2020-01-01,2020-01-02,5,,", "disagree"),
        ("A,2020-03-01 11:00,,5,,", "row 7, column start: overlaps"),
    ],
)
def test_faults_in_a_log(records, row, expected):
    with pytest.raises(planner.InputError, match=expected):
        planner.history(**records(LOG + row))

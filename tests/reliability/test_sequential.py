from dataclasses import replace

import numpy as np
import pytest

import planner
from formulations.rules import Rules
from reliability import workers
from reliability.simulation.draws import Draws, Stop
from reliability.simulation.run import simulate
from reliability.system import System
from scenarios import changes
from scenarios.editor import add_generators
from tests.support import (
    always_share_work,
    assert_near,
    case_of,
    exact_indices,
    figures,
    meshed_case,
    meshed_tables,
    write_case,
)


@pytest.mark.parametrize("plain", [True, False])
def test_two_buses_by_hand(two_bus, plain):
    result, all_up = planner.assess(two_bus, years=2000, plain=plain), 0.9 * 0.8 * 0.99
    assert_near(result.system["lolp"], 1 - all_up)
    assert_near(result.system["lolf_per_yr"], 8760 * all_up * (1 / 900 + 1 / 400 + 1 / 990))
    line_in_mw, line_out_mw = 0.08 * 50 + 0.18 * 20 + 0.02 * 100, 60 + 0.02 * 40
    assert_near(result.system["eens_mwh_per_yr"], 8760 * (0.99 * line_in_mw + 0.01 * line_out_mw))
    assert result.buses["eens_mwh_per_yr"].sum() == pytest.approx(result.system["eens_mwh_per_yr"].value)


@pytest.mark.parametrize("seed", [1])
def test_meshed_systems_against_brute_force(seed):
    case = meshed_case(seed, units=3, hours=48, tight=0.8)
    for plain in (True, False):
        result = planner.assess(case, years=60_000, plain=plain)
        for index, truth in exact_indices(case).items():
            assert_near(result.system[index], truth)
    assert result.run["indices_per"] == "period"
    assert "h/period" in result.headline


@pytest.mark.parametrize("variant", ["one shape", "loads by bus", "phase shifter", "injection", "two islands"])
def test_the_screens_change_no_figure(variant):
    tables, rng = meshed_tables(3, buses=5, units=5, chords=2, hours=72, tight=0.6), np.random.default_rng(0)
    if variant == "loads by bus":
        tables["load"][["0_pu", "2_pu"]] = rng.uniform(0, 1, (72, 2))
    if variant == "phase shifter":
        tables["branches"]["shift_deg"] = [4] + [0] * 6
    if variant == "injection":
        tables["buses"].loc[0, "peak_load_mw"] = -60
    if variant == "two islands":
        tables["buses"].loc[5] = 5, 10, 6
        tables["generators"].loc[4, "bus"] = 5
    system = System.of(case_of(**tables), Rules(shedding="priority"))
    fast, plain = (
        simulate(system, Draws(plain=True, screens=on), Stop(60), workers.Workers(1)).tally for on in (True, False)
    )
    assert plain.sums[0, :3].all()
    np.testing.assert_allclose(fast.sums, plain.sums, atol=1e-3)


@pytest.mark.parametrize("policy", ["priority", "proportional"])
def test_the_exact_single_bus_indices_match_simulation_at_every_bus(policy):
    tables = meshed_tables(1, hours=100)
    tables["load"]["1_pu"] = np.random.default_rng(1).choice([0, 0.6, 1], 100)
    tables["load_uncertainty"] = {"deviation_percent": [-10, 0, 20], "probability": [0.3, 0.5, 0.2]}
    full_mw = tables["generators"]["capacity_mw"][2]
    tables["unit_states"] = {"name": "G2", "capacity_mw": [full_mw, 11.5, 0], "probability": [0.7, 0.2, 0.1]}
    options = {"network": "none", "shedding": policy}
    exact = planner.assess(case_of(**tables), years=50, **options).buses
    sampled = planner.assess(case_of(**tables), years=100_000, plain=True, **options).buses
    for index in ("lole_h_per_yr", "eens_mwh_per_yr", "lolf_per_yr"):
        assert not exact[f"{index}_stderr"].any()
        assert (abs(exact[index] - sampled[index]) < 4 * sampled[f"{index}_stderr"]).all()


def test_unit_sizes_off_any_grid_leave_the_control_unbiased(monkeypatch):
    case = meshed_case(0, hours=48)
    case.generators["capacity_mw"] *= np.pi / 3
    plain = planner.assess(case, network="none", years=100_000, plain=True).system["eens_mwh_per_yr"]
    monkeypatch.setattr("reliability.exact.capacity_table.MOST_STEPS", 40)
    controlled = planner.assess(case, network="none", years=20_000, seed=2).system["eens_mwh_per_yr"]
    assert controlled.stderr > 0
    assert_near(controlled, plain.value, plain.stderr)


@pytest.mark.parametrize(
    ("name", "rating_scale", "expected"),
    [
        ("rbts", 1, {"lole_h_per_yr": (11.03, 0.03), "eens_mwh_per_yr": (132.1, 0.4), "lolf_per_yr": (1.17, 0.005)}),
        ("rts79", 1, {"lole_h_per_yr": (10.49, 0.01), "eens_mwh_per_yr": (1296, 1), "lolf_per_yr": (2.05, 0.03)}),
        ("rts79", 0.8, {"lole_h_per_yr": (12.88, 0.04), "eens_mwh_per_yr": (1627, 6)}),
    ],
)
def test_reference_values_with_the_dc_network(name, rating_scale, expected):
    case = changes.scale_ratings(planner.load_case(name), rating_scale)
    result = planner.assess(case, years=10_000, hourly=True)
    for index, (value, stderr) in expected.items():
        assert_near(result.system[index], value, stderr, errors=3)


def test_the_rts_without_its_network():
    sampled = planner.assess("rts79", network="none", plain=True, years=30_000).system
    assert 0.05 < sampled["lole_h_per_yr"].stderr < 0.15
    assert_near(sampled["lole_h_per_yr"], 9.394175, errors=3)
    exact = planner.assess("rts79", network="none").system
    assert exact["lole_h_per_yr"].value == pytest.approx(9.394175, abs=1e-6)
    assert exact["eens_mwh_per_yr"].value == pytest.approx(1176.2985, abs=1e-4)
    assert_near(sampled["lolf_per_yr"], exact["lolf_per_yr"].value)
    assert planner.assess("rts79", network="none", load="peak", years=2).system["lolp"].value == pytest.approx(
        0.084578, abs=1e-6
    )


@pytest.mark.parametrize(
    "run", [{"years": 3000}, {"years": 3000, "peak": 2000}, {"method": "sampling", "samples": 90_000}]
)
def test_neither_workers_nor_row_order_change_a_figure(monkeypatch, run):
    case = planner.load_case("rts79")
    shuffled = {name: case.tables[name].sample(frac=1, random_state=1) for name in ("buses", "generators", "branches")}
    alone = planner.assess(case, **run, workers=1)
    assert figures(planner.assess(replace(case, tables={**case.tables, **shuffled}), **run)) == figures(alone)
    always_share_work(monkeypatch)
    assert figures(planner.assess(case, **run, workers=2)) == figures(alone)
    assert figures(planner.assess(case, **run, seed=2)) != figures(alone)


def test_cases_that_share_components_share_their_histories():
    case = planner.load_case("rbts")
    idle = add_generators(case, [{"name": "A0", "bus": 1, "capacity_mw": 0, "mttf_h": 50, "mttr_h": 50}])
    one, other = (planner.assess(each, years=500, plain=True).system["eens_mwh_per_yr"] for each in (case, idle))
    assert other.value == pytest.approx(one.value, rel=1e-9)


def test_a_run_stops_at_the_precision_asked():
    eens = planner.assess("rbts", precision=0.02).system["eens_mwh_per_yr"]
    assert 0.01 < eens.stderr / eens.value <= 0.02
    with pytest.warns(planner.StudyWarning, match="not reached"):
        assert planner.assess("rbts", precision=0.001, years=600).run["years"] == 600


def test_a_rare_network_event_is_waited_for(tmp_path):
    branches = "name,from_bus,to_bus,x_pu,rating_mw,failures_per_year,mttr_h\nL1,A,B,0.1,70,0.0005,1000"
    units = "name,bus,capacity_mw,mttf_h,mttr_h\nG1,A,100,50000,10"
    result = planner.assess(write_case(tmp_path, branches=branches, generators=units), precision=0.02)
    assert_near(result.system["lole_h_per_yr"], 8760 * 10 / 50010 + 0.5)


def test_a_bare_outage_rate_gives_hours_but_no_frequency(tmp_path):
    folder = write_case(tmp_path, generators="name,bus,capacity_mw,forced_outage_rate\nG1,A,100,0.1")
    result = planner.assess(folder, years=500, plain=True)
    assert_near(result.system["lolp"], 1 - 0.9 * 0.99)
    assert result.to_dict()["system"]["lolf_per_yr"] == {"value": None, "stderr": None}
    assert "no repair time" in " ".join(result.notes)


def test_an_unsolved_state_counts_as_a_loss(tmp_path):
    # The phase shifter drives more round the loop than either line can carry, whatever is shed.
    branches = "name,from_bus,to_bus,x_pu,rating_mw,shift_deg\nL1,A,B,0.1,70,30\nL2,A,B,0.1,70,0"
    folder = write_case(tmp_path, branches=branches, load="hour,load_pu\n1,0.1\n2,0.1")
    with pytest.warns(planner.StudyWarning, match="could not be solved"):
        result = planner.assess(folder, years=10, plain=True)
    assert result.system["lolp"].value == pytest.approx(1)
    assert result.run["unsolved_states"] > 0

from itertools import pairwise

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import planner
from formulations.rules import Rules
from formulations.smart_opf import SmartOpf
from reliability.cut_sets.groups import StateBuilder
from reliability.cut_sets.search import Reach
from reliability.daily.day_risk import search_day
from reliability.daily.day_system import DaySystem
from reliability.system import System
from reliability.workers import Workers
from scenarios.case import loads_of
from scenarios.vehicles.fleet import vehicles_of
from tests.published.tables import scenario
from tests.support import all_states, assert_same_case, case_of, least_shed_mw, meshed_tables, write_case

pytestmark = pytest.mark.filterwarnings("ignore:load is shed on this day")


def commuters(count=1000, bus=1, distance_km=50, arrival_h=18, departure_h=7, efficiency=1.0, **fleet):
    """Each needs 10 kWh a day from a 5 kW charger, and has 10 kWh left on arriving."""
    return {
        "fleet": {"charging": ["arrive"], **fleet},
        "vehicles": {"bus": [bus], "count": count},
        "vehicle_classes": {"name": ["car"], "share": 1, "battery_kwh": 20, "range_km": 100, "depth_of_discharge": 1},
        "chargers": {"name": ["home"], "share": 1, "power_kw": 5, "efficiency": efficiency},
        "travel": {
            "quantity": ["distance_km", "arrival_h", "departure_h"],
            "mean": [distance_km, arrival_h, departure_h],
        },
    }


def one_day(hourly_mw, otherwise_mw=50, days=1, **tables):
    """100 MW that never fails. `hourly_mw` is by the hour that starts then."""
    load_mw = np.tile([hourly_mw.get(hour, otherwise_mw) for hour in range(24)], days)
    unit = {"name": ["G"], "bus": 1, "capacity_mw": 100, "forced_outage_rate": 0}
    load = {"hour": range(len(load_mw)), "load_pu": load_mw / load_mw.max()}
    return case_of(buses={"bus": [1], "peak_load_mw": load_mw.max()}, generators=unit, load=load, **tables)


def unserved(case, **options):
    hours = planner.flex(case, progress=False, **options).hours
    return {hour - 1: round(mw, 6) for hour, mw in zip(hours["hour"], hours["edns_mw"], strict=True) if mw > 0}


def test_uncontrolled_profiles_by_hand():
    vehicles = vehicles_of(one_day({}, **commuters(arrival_h=17.5, efficiency=0.8)).tables)
    assert list(1000 * vehicles.profile_mw("arrive")[17:21]) == pytest.approx([2.5, 5, 5, 0])
    assert list(1000 * vehicles.profile_mw("tou")[18:23]) == pytest.approx([0, 5, 5, 2.5, 0])


def test_lamis_fleet():
    case = planner.load_case(
        {name: table for name, table in planner.load_case("rts79").tables.items() if len(table)}
        | {"fleet": {"charging": ["tou"]}}
    )
    vehicles = vehicles_of(case.tables)
    assert sum(vehicles.count.values()) == pytest.approx(115_096, abs=1)
    assert vehicles.profile_mw("tou").sum() == pytest.approx(vehicles.profile_mw("arrive").sum())
    assert (vehicles.profile_mw("tou").argmax(), vehicles.profile_mw("arrive").argmax()) == (19, 19)


EVENING = {18: 99, 19: 98}
FULL_NIGHT = dict.fromkeys([*range(18, 24), *range(7)], 99.5)


@pytest.mark.parametrize(
    ("hourly_mw", "options", "expected"),
    [
        (EVENING, {}, {18: 4, 19: 3}),
        (EVENING, {"charging": "tou"}, {19: 3}),
        (EVENING, {"smart_share": 0.5}, {18: 1.5, 19: 0.5}),
        (EVENING, {"smart_share": 1}, {}),
        (FULL_NIGHT, {"smart_share": 1}, {18: 3.5}),
        (FULL_NIGHT, {"smart_share": 1, "any_hour": True}, {}),
        ({18: 108}, {"smart_share": 1}, {18: 8}),
        ({18: 108}, {"smart_share": 1, "v2g": True}, {18: 3}),
        ({12: 103}, {"smart_share": 1, "v2g": True}, {12: 3}),
        ({12: 120}, {"charging": "none", "demand_response": 0.1}, {12: 8}),
        (
            dict.fromkeys(range(1, 24), 101) | {12: 102},
            {"charging": "none", "demand_response": 0.4},
            {1: 1, 2: 1, 12: 2},
        ),
    ],
)
def test_by_hand(hourly_mw, options, expected):
    assert unserved(one_day(hourly_mw, **commuters()), **options) == expected


@pytest.mark.parametrize(
    ("hourly_mw", "fleet", "expected_mwh"),
    [
        (EVENING, {}, 7),
        (EVENING, {"smart_share": 0.5}, 2),
        (EVENING, {"smart_share": 1}, 0),
        ({18: 108}, {"smart_share": 1, "v2g": True}, 3),
        ({12: 103}, {"smart_share": 1, "v2g": True}, 3),
    ],
)
def test_a_simulation_sees_the_same_fleet(hourly_mw, fleet, expected_mwh):
    case = one_day(hourly_mw, days=2, **commuters(**fleet))
    assert planner.assess(case, years=2, plain=True).system["eens_mwh_per_yr"].value == pytest.approx(2 * expected_mwh)


def test_a_simulation_counts_charging_that_is_not_made_up_before_departure():
    load_mw = dict.fromkeys(range(2, 7), 99.5)
    case = one_day(load_mw, **commuters(arrival_h=2, smart_share=1))
    assert planner.assess(case, years=2, plain=True).system["eens_mwh_per_yr"].value == pytest.approx(7.5)
    assert sum(unserved(case).values()) == pytest.approx(7.5)


def meshed_day(seed, **fleet):
    tables = meshed_tables(seed, units=3, buses=3, chords=0, hours=24, tight=0.9)
    tables["load"]["load_pu"] = np.random.default_rng(seed).uniform(0.5, 1, 24)
    return case_of(
        **tables, **commuters(bus=2, efficiency=0.9, **fleet) | {"vehicles": {"bus": [1, 2], "count": [900, 1500]}}
    )


@pytest.mark.parametrize("seed", [0])
def test_with_no_flexibility_it_equals_24_curtailment_solves(seed):
    case = meshed_day(seed)
    load_mw = loads_of(case).bus_mw()
    expected = sum(
        chance * np.array([least_shed_mw(case, out, own) for own in load_mw]) for out, chance in all_states(case)
    )
    result = planner.flex(case, order=6, progress=False)
    assert list(result.hours["edns_mw"]) == pytest.approx(list(expected))
    rough = planner.flex(case, order=1, progress=False).system["eens_mwh_per_day"]
    assert rough.lower <= expected.sum() <= rough.upper


def flexible_day(seed, network="dc", **fleet):
    tables = {name: table for name, table in meshed_day(seed, smart_share=0.6, **fleet).tables.items() if len(table)}
    case = planner.load_case(tables | {"flexible_loads": {"name": ["DR"], "kind": "shiftable", "share": 0.08}})
    return DaySystem.of(System.of(case, Rules(network)), 0)


@pytest.mark.parametrize("seed", range(4))
def test_the_screens_give_the_hourly_results_of_the_whole_model(seed):
    system = flexible_day(seed, v2g=seed % 2 == 1)
    quick = search_day(system, Reach(2, beyond="solve"), Workers(1))
    model = SmartOpf(system.system.grid, system.system.rules, system.day)
    builder, flexible = StateBuilder(quick.system, quick.groups), system.day.flexibility
    for wave in quick.waves:
        found = np.zeros((len(wave.steps), 24))
        found[wave.loses_load] = wave.shed_mw
        for steps, hourly_mw in zip(wave.steps, found, strict=True):
            hourly = system.hourly(builder.build(steps[None]))
            whole = model.solve(model.setting(hourly.unit_share, hourly.branch_up[0]))
            assert whole.unserved_mw == pytest.approx(hourly_mw, abs=1e-5)
            assert whole.shift_mw[~flexible.is_vehicle].sum(axis=1) == pytest.approx(0, abs=1e-6)
            if not flexible.export_mw.any():
                assert whole.shift_mw[flexible.is_vehicle].sum() == pytest.approx(-whole.missed_mw.sum(), abs=1e-5)


def test_the_public_model_conserves_each_groups_energy():
    model = planner.smart_opf_model(meshed_day(0), smart_share=1, v2g=True, demand_response=0.1, outage="G0,G1")
    assert pyo.check_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    total = {
        name: np.reshape([var.value for var in getattr(model, f"{name}_mw").values()], (-1, 24)).sum(axis=1)
        for name in ("deferred", "exported", "taken", "missed")
    }
    assert total["deferred"].sum() > 0
    assert total["taken"] + total["missed"] == pytest.approx(total["deferred"] + total["exported"] / 0.81, abs=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_more_flexibility_never_raises_the_unserved_energy(seed):
    steps = [
        {},
        {"smart_share": 0.4},
        {"smart_share": 1},
        {"demand_response": 0.05},
        {"v2g": True},
        {"any_hour": True},
        {"demand_response": 0.2},
    ]
    options, energies = {}, []
    for step in steps:
        options |= step
        energies.append(
            planner.flex(meshed_day(seed), order=6, progress=False, **options).system["eens_mwh_per_day"].value
        )
    assert all(later <= earlier + 1e-7 for earlier, later in pairwise(energies)) and energies[-1] < 0.9 * energies[0]


def test_ac_with_an_island_reports_charging_as_unserved(tmp_path):
    tables = {
        "buses": {"bus": [1, 2], "peak_load_mw": [10, 20], "peak_load_mvar": [1, 2]},
        "generators": {"name": ["G"], "bus": 1, "capacity_mw": 33, "q_max_mvar": 30, "q_min_mvar": -30},
        "branches": {
            "name": ["L"],
            "from_bus": 1,
            "to_bus": 2,
            "x_pu": 0.1,
            "r_pu": 0.01,
            "rating_mw": 90,
            "forced_outage_rate": 0.1,
        },
    }
    result = planner.flex(tables | commuters(bus=2, smart_share=1), network="ac", progress=False)
    assert result.run["unsolved_states"] == 0
    assert result.system["eens_mwh_per_day"].value == pytest.approx(0.1 * (24 * 20 + 10), rel=1e-4)


def test_the_least_flexibility_that_restores_the_target(cli_json, tmp_path):
    planner.convert(one_day(EVENING, **commuters()), tmp_path / "case")
    answer = cli_json("flex", tmp_path / "case", "--target", "eens", "--sweep", "--out", tmp_path / "out")
    assert [answer["least_smart_share"], answer["least_demand_response"]] == pytest.approx([0.8, 4 / 99], abs=0.006)
    assert len(answer["sweep"]) == 23 and (tmp_path / "out" / "report.html").read_text().count("<svg") == 3


def test_a_fleet_in_a_scenario_converts_and_reaches_other_studies(tmp_path):
    case = scenario(tmp_path, 'base = "rbts"', "[fleet]")
    planner.convert(case, tmp_path / "copy")
    assert_same_case(planner.load_case(tmp_path / "copy"), case)
    assert planner.credit("rbts", case, network="none", progress=False).elcc_mw.value < -2
    smart = scenario(tmp_path, 'base = "rbts"', "[fleet]", "smart_share = 1")
    assert planner.credit(case, smart, network="none", years=300, progress=False).elcc_mw.value > 2
    with pytest.raises(planner.InputError, match="controlled vehicles"):
        planner.assess(smart, method="sampling")


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("chargers", "name,share,power_kw\nA,0.5,7", "add up to 0.5"),
        ("chargers", "name,share,power_mw\nA,1,7", "column power_mw"),
        ("travel", "quantity,mean\narrival_h,1730", "hours of the day"),
        ("travel", "quantity,low,high,probability\ndistance_km,0,10,0.4", "add up to 0.4"),
        ("vehicles", "bus,count\nZ,5", "'Z' is not among the buses"),
        ("fleet", "charging\narrive\ntou", "one row"),
    ],
)
def test_bad_fleet_tables(tmp_path, table, text, message):
    with pytest.raises(planner.InputError, match=message):
        planner.load_case(write_case(tmp_path, **{table: text}))


def test_a_histogram_of_arrivals():
    rows = pd.DataFrame({"quantity": "arrival_h", "low": [16, 20], "high": [17, 20], "probability": [0.75, 0.25]})
    tables = commuters()
    tables["travel"] = pd.concat([pd.DataFrame(tables["travel"]).drop(1), rows])
    assert list(1000 * vehicles_of(one_day({}, **tables).tables).load_mw[16:22]) == pytest.approx(
        [1.875, 3.75, 1.875, 0, 1.25, 1.25]
    )

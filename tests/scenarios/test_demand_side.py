import numpy as np
import pytest

import planner
from scenarios.case import loads_of
from scenarios.damage import build_damage
from scenarios.demand_side import Measure
from tests.published.tables import scenario


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (Measure("clip", 0.8), [30, 80, 80, 40, 20, 60, 80, 30]),
        (Measure("fill", 0.35), [35, 90, 100, 40, 35, 60, 84, 35]),
        (Measure("shift", 0.8), [32, 80, 80, 55, 35, 60, 80, 32]),
        (Measure("shift", 0.8, valley=0.25, recovery=0.5), [30, 80, 80, 40, 37, 60, 80, 30]),
    ],
)
def test_by_hand(measure, expected):
    assert list(measure.applied(np.array([30.0, 90, 100, 40, 20, 60, 84, 30]), np.array([0, 8]))) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("where", "changed"), [("", [1, 2, 3, 4, 5]), ("bus = 3,", [2]), ('sector = "residential", bus = 4,', [3])]
)
def test_shifting_keeps_the_energy_and_touches_only_its_buses(tmp_path, where, changed):
    before = loads_of(planner.load_case("rbts-sectors")).bus_mw()
    case = scenario(tmp_path, 'base = "rbts-sectors"', f'demand_side = [{{{where} measure = "shift", level = 0.8}}]')
    planner.convert(case, tmp_path / "copy")
    after = loads_of(planner.load_case(tmp_path / "copy")).bus_mw()
    assert after.sum(axis=0) == pytest.approx(before.sum(axis=0))
    assert list(np.flatnonzero(np.abs(after - before).max(axis=0) > 1e-6)) == changed


def test_a_bus_keeps_the_damage_function_of_its_sectors(tmp_path):
    points = [
        (name, minutes, cost)
        for name, price in (("residential", 1), ("", 9))
        for minutes, cost in ((1, 0), (60, price))
    ]
    rows = ", ".join(
        f'{{applies_to = "{name}", duration_min = {minutes}, cost_per_kw = {cost}}}' for name, minutes, cost in points
    )
    lines = ['base = "rbts-sectors"', f"damage_functions = [{rows}]", 'demand_side = [{measure = "clip", level = 0.9}]']
    before, after = (
        build_damage(planner.load_case(scenario(tmp_path, *own)).tables, ["2", "6"]) for own in (lines[:2], lines)
    )
    assert after.cost_per_mw == pytest.approx(before.cost_per_mw)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('measure = "trim", level = 0.8', "field measure"),
        ('measure = "clip", level = 80', "level must be"),
        ('measure = "clip", level = 0.8, bus = 1', "no load at a bus '1'"),
        ('measure = "clip", level = 0.8, sector = "office"', "sector 'office'"),
        ('measure = "clip", level = 0.8, valley = 0.4', "unknown field 'valley'"),
        ('measure = "shift", level = 0.8, valley = 0.1', "no valley"),
        ('measure = "generation", size_mw = 5', "unknown field 'size_mw'"),
    ],
)
def test_bad_entries_name_their_place(tmp_path, entry, message):
    with pytest.raises(planner.InputError, match=rf"demand_side\]\] entry 1.*{message}"):
        scenario(tmp_path, 'base = "rbts"', f"demand_side = [{{{entry}}}]")

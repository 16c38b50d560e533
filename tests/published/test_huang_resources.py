"""Chapters 4 and 5 of Huang's thesis: wind and demand-side measures."""

import numpy as np
import pytest

import planner
from scenarios.case import loads_of
from scenarios.editor import add_generators
from tests.published.tables import misses, published, scenario
from tests.published.test_huang import ENERGY, HOURS, SECOND_LINE
from tests.support import needs_shared

pytestmark = needs_shared


@pytest.mark.parametrize(("sites", "correlation"), [("dependent", 1), ("independent", 0)])
def test_table_4_1_wind_credit(tmp_path, sites, correlation):
    base = planner.load_case("rbts")
    farms = [{"name": f"W{number}", "bus": 4, "capacity_mw": 10, "wind_model": "regina"} for number in range(5)]
    cases = [add_generators(base, farms[:count]) for count in (1, 3, 5)]
    cases = [
        {name: table for name, table in case.tables.items() if len(table)}
        | {"wind_correlation": {"correlation": [correlation]}}
        for case in cases
    ]
    ours = planner.credit(base, *cases, network="none", progress=False).credits
    table = published("huang/table_4_01", index="credit_aggregate").set_index("case")["value"]
    assert list(ours["credit_percent"]) == pytest.approx(
        [table[f"wind_mw={mw:.0f};sites={sites}"] for mw in ours["added_mw"]], abs=6
    )


def test_table_4_4_correlation_between_sites(tmp_path):
    farms = ", ".join(
        f'{{name = "{site}", bus = 4, capacity_mw = 20, wind_model = "{site}"}}' for site in ("regina", "swift-current")
    )
    table = (
        published("huang/table_4_04", index="EENS").set_index("case")["value"]
        / published("huang/table_2_06", index="EENS", bus="system")["value"].item()
    )
    lines, ratios = ['base = "rbts-sectors"', SECOND_LINE], []
    base = planner.assess(scenario(tmp_path, *lines), shedding="pass-2", years=1000).system["eens_mwh_per_yr"].value
    for correlation in (0.94, 0.48, 0.05):
        case = scenario(tmp_path, *lines, f"generators = [{farms}]", f"wind_correlation = {correlation}")
        ratios.append(planner.assess(case, shedding="pass-2", years=1000).system["eens_mwh_per_yr"].value / base)
        assert ratios[-1] == pytest.approx(table[f"wind_correlation={correlation}"], rel=0.25)
    assert ratios == sorted(ratios, reverse=True)


@pytest.mark.parametrize("percent", [80, 85, 90])
def test_table_5_12_load_shifting(tmp_path, percent):
    case = scenario(
        tmp_path, 'base = "rts79-sectors"', f'demand_side = [{{measure = "shift", level = {percent / 100}}}]'
    )
    options = {"shedding": "pass-1", "ratings": "emergency", "loss_allowance": 0.008, "years": 500}
    rows = published("huang/table_5_12", case=f"LS{percent}", bus="system")
    assert misses(planner.assess(case, **options), rows, HOURS | ENERGY, 0.08) == []


@pytest.mark.parametrize(("percent", "ratio"), [(80, 0.853), (85, 0.944), (90, 0.992)])
def test_table_5_22_residential_shifting(tmp_path, percent, ratio):
    measure = f'demand_side = [{{measure = "shift", sector = "residential", level = {percent / 100}}}]'
    after, before = (
        planner.assess(case, method="analytical").system["eens_mwh_per_yr"].value
        for case in (scenario(tmp_path, 'base = "rts79-sectors"', measure), "rts79-sectors")
    )
    assert after / before == pytest.approx(ratio, rel=0.03)


@pytest.mark.parametrize("percent", [40, 60])
def test_table_5_29_off_peak_addition(tmp_path, percent):
    case = scenario(tmp_path, 'base = "rbts-sectors"', f'demand_side = [{{measure = "fill", level = {percent / 100}}}]')
    rows = published("huang/table_5_29", case=f"LA{percent}", index="added_energy", bus=list("23456"))
    assert np.sum(loads_of(case).total_mw() - loads_of(planner.load_case("rbts-sectors")).total_mw()) == pytest.approx(
        rows["value"].sum(), rel=0.04
    )


@pytest.mark.parametrize("bus", [3, 6])
def test_table_5_48_distributed_generation(tmp_path, bus):
    case = scenario(
        tmp_path, 'base = "rbts-sectors"', f'demand_side = [{{measure = "generation", bus = {bus}, like = "G5"}}]'
    )
    after, before = (
        planner.assess(each, shedding="pass-1", hourly=True, years=4000).system for each in (case, "rbts-sectors")
    )
    table = published("huang/table_5_48", bus="system").set_index(["index", "case"])["value"]
    for index, key in {"EDLC": "lole_h_per_yr", "EENS": "eens_mwh_per_yr", "EFLC": "lolf_per_yr"}.items():
        assert after[key].value / before[key].value == pytest.approx(
            table[index, f"dg_5mw_bus{bus}"] / table[index, "base"], rel=0.12
        )

"""The sequential tables of Huang's thesis. Its network runs are AC; ours are lossless DC unless they say otherwise."""

import pandas as pd
import pytest

import planner
from tests.published.tables import misses, published, scenario
from tests.support import SHARED, needs_shared

pytestmark = needs_shared

HOURS = {"LOLE": "lole_h_per_yr", "EDLC": "lole_h_per_yr", "time_risk": "lole_h_per_yr"}
ENERGY = {"LOEE": "eens_mwh_per_yr", "EENS": "eens_mwh_per_yr"}
EVENTS = {"LOLF": "lolf_per_yr", "EFLC": "lolf_per_yr", "freq_risk": "lolf_per_yr"}
MARGINAL = {"time_marginal": "marginal_h_per_yr", "freq_marginal": "marginal_frequency_per_yr"}
HEALTHY = {"time_healthy": "healthy_h_per_yr", "freq_healthy": "healthy_frequency_per_yr"}
SECOND_LINE = 'branches = [{name = "L10", like = "L9"}]'


@pytest.mark.parametrize("load_model", ["original", "sector"])
@pytest.mark.parametrize(("base", "tables"), [("rbts", ("2_03", "2_04")), ("rts79", ("2_08", "2_09"))])
def test_generation_alone(base, tables, load_model):
    case = base if load_model == "original" else f"{base}-sectors"
    options = {"wellbeing": True, "contingencies": "largest-installed", "hourly": True}
    result = planner.assess(case, network="none", years=4000, **options)
    indices, well_being = (published(f"huang/table_{table}", load_model=load_model) for table in tables)
    assert misses(result, indices, HOURS | ENERGY, 0.02) + misses(result, indices, EVENTS, 0.03) == []
    assert misses(result, well_being, MARGINAL | HEALTHY, 0.02) == []


def test_table_2_5_rbts():
    result = planner.assess("rbts-sectors", shedding="pass-1", hourly=True, years=8000)
    system, radial = (published("huang/table_2_05", bus=bus) for bus in ("system", "6"))
    assert misses(result, system, HOURS, 0.05) + misses(result, system, ENERGY, 0.12) == []
    assert misses(result, radial, HOURS | ENERGY | EVENTS, 0.06) == []


def test_table_2_7_reinforced_rbts_well_being(tmp_path):
    result = planner.assess(
        scenario(tmp_path, 'base = "rbts-sectors"', SECOND_LINE), wellbeing=True, hourly=True, years=200
    )
    assert misses(result, published("huang/table_2_07"), MARGINAL | HEALTHY, 0.20) == []


def test_table_2_10_rts():
    result = planner.assess("rts79-sectors", shedding="pass-1", ratings="emergency", hourly=True, years=2000)
    assert misses(result, published("huang/table_2_10", bus="system"), HOURS | ENERGY | EVENTS, 0.16) == []


@pytest.mark.parametrize("percent", [5, 10])
def test_table_3_2_forecast_uncertainty(tmp_path, percent):
    case = scenario(tmp_path, 'base = "rts79-sectors"', f"load_sd_percent = {percent}")
    result, rows = (
        planner.assess(case, network="none", hourly=True, years=4000),
        published("huang/table_3_02", lfu_pct=percent),
    )
    assert misses(result, rows, HOURS | ENERGY, 0.03) + misses(result, rows, EVENTS, 0.10) == []
    spreads = rows.set_index("index")["value"][["sd_LOL", "sd_LOE", "sd_FLC"]]
    for expected, row in zip(spreads, result.distributions.itertuples(), strict=False):
        assert abs(row.standard_deviation - expected) <= 0.1 * expected + 3 * row.standard_deviation_stderr


@pytest.mark.parametrize("percent", [5, 10])
@pytest.mark.parametrize("kind", ["A", "B", "C"])
def test_table_3_15_correlation_between_buses(tmp_path, kind, percent):
    pairs = pd.read_csv(SHARED / "data/huang/bus_load_correlation_case_b.csv").query("system == 'RBTS'")
    rows = ", ".join(
        f"{{bus_1 = {p.bus_i}, bus_2 = {p.bus_j}, correlation = {p.correlation}}}" for p in pairs.itertuples()
    )
    correlation = {"A": "1", "B": f"[{rows}]", "C": "0"}[kind]
    lines = ['base = "rbts-sectors"', SECOND_LINE, f"load_sd_percent = {percent}", f"load_correlation = {correlation}"]
    base, uncertain = (
        planner.assess(scenario(tmp_path, *chosen), shedding="pass-2", method="sampling", samples=100_000).system[
            "lolp"
        ]
        for chosen in (lines[:2], lines)
    )
    table = published("huang/table_3_15", index="EDLC", bus="system").set_index(["lfu_pct", "case"])["value"]
    expected = table[percent, f"correlation_{kind}"] / table[0, "base"]
    assert abs(uncertain.value / base.value - expected) <= 0.12 * expected + 3 * uncertain.stderr / base.value

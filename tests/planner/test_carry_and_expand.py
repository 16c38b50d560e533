from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest

import planner
from scenarios.editor import add_generators
from tests.support import assert_near, assert_same_case, exact_indices, meshed_case, one_unit, write_case

VILLAGE = {
    "buses": "bus,peak_load_kw\n1,500",
    "generators": "name,bus,capacity_kw,mttf_h,mttr_h,cost_per_kwh\nA,1,400,950,50,0.3\nB,1,400,950,50,0.35",
    "load_curve": "time_pu,load_pu\n0,1\n1,0.3",
    "forecast": "year,peak_kw\n2030,500\n2031,600\n2032,750\n2033,900\n2034,1100",
    "candidates": "name,capacity_kw,mttf_h,mttr_h,most_units,capital_cost,life_years,cost_per_kwh\n"
    "small,200,950,50,4,300000,20,0.4\nlarge,500,950,50,2,500000,20,0.28",
}


@pytest.fixture
def village(tmp_path):
    return write_case(tmp_path / "village", VILLAGE)


@pytest.mark.parametrize(
    "target",
    ["lole=10", "eens=800", "lolf=1", "lole_days=0.1", "health=0.99", "upm=20", "lolp_at_peak=0.01", "cost=1e6"],
)
def test_the_peak_found_just_meets_the_target(target):
    result = planner.carry("rts79", network="none", target=target, peaks=[2000], progress=False)
    peak_mw, (key, limit) = result.peak_mw.value, result.targets.loc[0, ["index", "limit"]]
    at = planner.carry("rts79", network="none", target=target, peaks=[peak_mw, peak_mw + 0.01], progress=False).peaks[
        key
    ]
    assert list(at >= limit if target.startswith("health") else at <= limit * (1 + 1e-8)) == [True, False]


def test_a_steady_load_is_carried_up_to_a_capacity_level():
    assert planner.carry(one_unit(), target="lolp=0.2").peak_mw.value == pytest.approx(100, abs=1e-5)
    with pytest.warns(planner.StudyWarning, match="no load at all"):
        assert planner.carry(one_unit(), target="lolp=0.05").peak_mw.value == 0


@pytest.mark.parametrize("options", [{"years": 4000}, {"method": "sampling", "precision": 0.02}])
def test_simulated_and_exact_capabilities_agree(options):
    truth = planner.carry("karki-s-hourly", target="lole=40").peak_mw
    found = planner.carry("karki-s-hourly", target="lole=40", plain=True, progress=False, **options).peak_mw
    assert 0 < found.stderr < 0.02 * truth.value
    assert_near(found, truth.value)


def test_with_a_network_the_target_holds_at_the_peak_found():
    case = meshed_case(1, buses=3, units=3, chords=0, hours=12, tight=0.7)
    limit = 1.5 * exact_indices(case)["eens_mwh_per_yr"]
    result = planner.carry(case, target=f"eens={limit}", years=40_000, progress=False)
    case.buses["peak_load_mw"] *= result.peak_mw.value / case.peak_load_mw
    assert result.run["network"] == "dc"
    assert (
        abs(exact_indices(case)["eens_mwh_per_yr"] - limit) < 4 * result.system["eens_mwh_per_yr"].stderr + 1e-3 * limit
    )


@pytest.mark.parametrize(("fuel", "earliest"), [(True, 0), (False, 0), (False, 2033)])
def test_the_cheapest_sequence_equals_an_exhaustive_search(village, fuel, earliest):
    case = planner.load_case(village)
    case.tables["candidates"].loc[1, "earliest_year"] = earliest
    if not fuel:
        case.generators["cost_per_mwh"] = np.nan
    peaks, cost = list(case.tables["forecast"]["peak_mw"]), {}
    for counts in product(range(5), range(3)):
        kinds = [(0.2, 400)] * counts[0] + [(0.5, 280)] * counts[1]
        rows = [
            {"name": f"N{n}", "bus": 1, "capacity_mw": mw, "cost_per_mwh": price, "forced_outage_rate": 0.05}
            for n, (mw, price) in enumerate(kinds)
        ]
        fixed = (300_000 * counts[0] + 500_000 * counts[1]) * 0.1 / (1 - 1.1**-20)
        built = add_generators(case, rows)
        for year, peak_mw in enumerate(peaks):
            system = planner.assess(built, method="analytical", peak=peak_mw).system
            allowed = system["lole_h_per_yr"].value <= 60 and not (counts[1] and 2030 + year < earliest)
            cost[counts, year] = (
                (fixed + (system["production_cost_per_yr"].value if fuel else 0)) / 1.1**year if allowed else np.inf
            )
    paths = product(*(combinations_with_replacement(range(most), 5) for most in (5, 3)))
    least = min(sum(cost[counts, year] for year, counts in enumerate(zip(*path, strict=True))) for path in paths)
    if np.isinf(least):
        with pytest.warns(planner.StudyWarning, match="no sequence"):
            assert "cheapest" not in planner.expand(case, target="lole=60", discount_rate=0.1).tables
        return
    result = planner.expand(case, target="lole=60", discount_rate=0.1)
    assert result.present_cost == pytest.approx(least)
    assert result.cheapest_years["met"].all()


def test_the_earlier_criterion_binds_and_a_short_list_is_reported():
    result = planner.expand("karki-p", target=["lole=28", "lohe=578"])
    assert result.additions[["year", "binding"]].to_numpy().tolist() == [[1, "lole and lohe"], [7, "lohe"]]
    assert (result.target_met, result.further_unit_year) == (False, 11)


def test_expansion_by_simulation_with_a_copy_of_a_unit():
    candidates = pd.DataFrame({"name": ["new"], "like": "G1", "bus": 3, "most_units": 3})
    result = planner.expand(
        "rbts", candidates=candidates, target="eens=200", growth=0.06, horizon=3, years=1000, progress=False
    )
    built = result.years[
        [(row.units_added == (result.additions["year"] <= row.year).sum()) for row in result.years.itertuples()]
    ]
    assert result.target_met and result.additions["year"].notna().any()
    assert len(built) == 4 and (built["eens_mwh_per_yr"] <= 200).all()


def test_a_case_in_kw_reads_in_kw_and_its_json_stays_in_mw(village, cli, cli_json, tmp_path):
    peak_mw = cli_json("carry", village, "--target", "lole=100")["peak_mw"]["value"]
    assert f"{1000 * peak_mw:.3f}"[:-1] in cli("carry", village, "--target", "lole=100").stdout
    commands = [
        ["show"],
        ["curtail"],
        ["cutsets"],
        ["rank"],
        ["assess", "--years", 50],
        ["assess", "--method", "analytical"],
    ]
    commands += [["expand", "--target", "eens=9000kWh"], ["carry", "--target", "lole=100", "--sizes", "100kW,0.4"]]
    for number, (name, *options) in enumerate(commands):
        finished = cli(name, village, *options, "--out", tmp_path / str(number))
        report = (tmp_path / str(number) / "report.html").read_text().split("<h2>Assumptions")[0]
        assert finished.exit_code == 0 and "kW" in finished.stdout and "MW" not in finished.stdout, name
        assert "(MW" not in report and ("<svg" in report or name in ("show", "curtail", "assess"))
    assert "write 900kW" in cli("assess", village, "--peak", 900).stderr


@pytest.mark.parametrize("name", ["karki-b-full", "karki-c", "karki-p"])
@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_a_bundled_small_system_converts_in_kw(name, target, tmp_path):
    planner.convert(name, tmp_path / target)
    again = planner.load_case(tmp_path / target)
    assert again.in_kw
    assert_same_case(again, planner.load_case(name))


def test_a_price_per_kwh_is_a_thousand_times_that_per_mwh(village):
    assert list(planner.load_case(village).generators["cost_per_mwh"]) == pytest.approx([300, 350])


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("forecast", "year,peak_kw\n1,500\n3,600", "forecast.csv, row 3, column year"),
        ("candidates", "name,like\nC,Z", "'Z' is not among the generators"),
        ("candidates", "name,capacity_kw,capital_cost\nC,100,5", "life_years: is needed"),
        ("candidates", "name,capacity_kw\nA,100", "'A' is already used"),
        ("maintenance", "name,start_week,weeks\nA,1,2", "a load curve has no dates"),
        ("maintenance", "name,duration_h\nA,5000\nB,5000", "pass a year"),
        ("energy_limits", "name,energy_kwh,probability_at_least\nA,1,0.5\nA,2,0.9", "must not rise"),
        ("damage_functions", "applies_to,duration_min,cost_per_kw\n7,1,1\n7,2,2", "'7' is no bus or sector"),
        ("generators", "name,bus,capacity_kw,mttd_h\nA,1,5,10", "goes together with"),
    ],
)
def test_bad_tables_name_their_place(tmp_path, table, text, message):
    with pytest.raises(planner.InputError, match=message):
        planner.load_case(write_case(tmp_path, VILLAGE, **{table: text}))

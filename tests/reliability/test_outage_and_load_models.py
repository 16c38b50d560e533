import numpy as np
import pytest
from scipy.stats import norm

import planner
from reliability.simulation.sequential.repair_times import repair_table
from scenarios.case import loads_of
from tests.support import assert_near, case_of, one_unit

EVERY_WAY = [
    {"years": 20_000, "plain": True},
    {"years": 20_000},
    {"method": "sampling", "samples": 100_000, "plain": True},
    {"method": "sampling", "samples": 100_000},
]
every_way = pytest.mark.parametrize("options", EVERY_WAY, ids=["years", "years-vr", "samples", "samples-vr"])
FLAT = [1.0] * 100


def check(case, options, **expected):
    found = planner.assess(case, **options).system
    for index, value in expected.items():
        assert_near(found[index], value)


def scenario(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    return planner.load_case(tmp_path / "s.toml")


@every_way
def test_a_derated_unit(options):
    states = {"name": "G", "capacity_mw": [100, 60, 30, 0], "probability": [0.7, 0.1, 0.15, 0.05]}
    case = one_unit(FLAT, unit_states=states | {"mean_duration_h": [None, None, 30, None]})
    check(case, options, lolp=0.2, eens_mwh_per_yr=100 * (0.15 * 20 + 0.05 * 50), lolf_per_yr=100 * (0.15 / 30 + 0.005))


@every_way
def test_common_mode_outages(options):
    case = case_of(
        buses={"bus": [1, 2], "peak_load_mw": [0, 10]},
        generators={"name": ["G"], "bus": 1, "capacity_mw": 10},
        branches={
            "name": ["a", "b"],
            "from_bus": 1,
            "to_bus": 2,
            "x_pu": 1,
            "rating_mw": 10,
            "mttf_h": 90,
            "mttr_h": 10,
        },
        common_mode={"name": ["both"], "branch_1": "a", "branch_2": "b", "failures_per_year": 8.76, "mttr_h": 20},
        load={"hour": range(100), "load_pu": FLAT},
    )
    check(case, options, lolp=1 - (1 - 0.01) * 1000 / 1020)


@every_way
def test_maintenance_that_passes_the_end_of_the_year(options):
    case = one_unit(FLAT, maintenance={"name": ["G"], "start_hour": 91, "duration_h": 30})
    check(case, options, lole_h_per_yr=30 + 70 * 0.1, lolf_per_yr=0.9 + 70 * 0.9 / 90)


def test_maintenance_of_a_branch_falls_in_its_weeks(tmp_path):
    case = scenario(tmp_path, 'base = "rbts"\nmaintenance = [{name = "L9", start_week = 6, weeks = 1}]')
    result = planner.assess(case, years=200)
    assert result.months["lole_h_per_yr"][1] == pytest.approx(168, abs=2)
    assert "no maintenance" in " ".join(planner.cutsets(case).notes)


@pytest.mark.parametrize("distribution", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize("spread", [0.2, 1.5])
def test_repair_tables_have_their_mean_and_spread(distribution, spread):
    table = repair_table(distribution, spread)
    assert (table.mean(), table.std()) == (pytest.approx(1), pytest.approx(spread, rel=0.02))


@pytest.mark.parametrize("mttf_h", [90, 90_000])
@pytest.mark.parametrize(
    "repair", [{"repair_distribution": "fixed"}, {"repair_distribution": "lognormal", "repair_sd_h": 15}]
)
def test_the_shape_of_repairs_leaves_the_means_alone(repair, mttf_h):
    # Behind a line, so that the control cannot supply the answer; the rarer one brings in planted years.
    line = {"name": ["L"], "from_bus": 1, "to_bus": 2, "x_pu": 1, "rating_mw": 99, "mttf_h": mttf_h, "mttr_h": 10}
    case = one_unit(
        FLAT[:30], mttf_h=None, mttr_h=None, buses={"bus": [1, 2], "peak_load_mw": [0, 50]}, branches=line | repair
    )
    check(case, {"years": 40_000}, lolp=10 / (mttf_h + 10), lolf_per_yr=30 / (mttf_h + 10))


def test_fixed_repairs_all_take_the_same_time():
    events = planner.assess(one_unit(repair_distribution="fixed"), years=2, events=50).events
    assert list(events["duration_h"]) == pytest.approx([10] * 50)


def test_failure_rates_that_follow_the_calendar():
    factor = np.ones(100)
    factor[20:30], factor[60:] = 8, 0
    rows = {"applies_to": ["generators", "G"], "start_hour": [21, 61], "duration_h": [10, 40], "factor": [8, 0]}
    down, hours, events = 0.1, 0.0, 0.0
    for _ in range(5):  # the two-state equation, stepped until it repeats from period to period
        hours = events = 0.0
        for rate in np.repeat(factor / 90, 200):
            hours, events = hours + down / 200, events + (1 - down) * rate / 200
            down += ((1 - down) * rate - down / 10) / 200
    case = one_unit(FLAT, failure_factors=rows)
    check(case, {"years": 40_000}, lole_h_per_yr=hours, lolf_per_yr=events)
    with pytest.raises(planner.InputError, match="use --method sequential"):
        planner.assess(case, method="sampling")


def test_apportioning_dafor_and_rescaling(tmp_path):
    states = [(40, 0.9), (30, 0.04), (10, 0.02), (0, 0.04)]
    rows = ", ".join(f'{{name = "G1", capacity_mw = {mw}, probability = {p}}}' for mw, p in states)

    def probabilities(entry):
        case = scenario(tmp_path, f'base = "rbts"\nunit_states = [{rows}]\napportion = [{{name = "G1", {entry}}}]')
        return list(case.tables["unit_states"]["probability"])

    assert probabilities("levels_mw = [20]") == pytest.approx([0.05, 0.03, 0.92])
    assert probabilities("levels_mw = []") == pytest.approx([0.065, 0.935])
    assert probabilities("dafor = 0.13") == pytest.approx([0.08, 0.04, 0.08, 0.8])


@pytest.mark.parametrize(
    ("name", "peak_mw", "energy_mwh"), [("rbts", 179.2835, 991_104.6), ("rts79", 2754.753, 15_228_310)]
)
def test_the_sector_model_has_huangs_peak_and_energy(name, peak_mw, energy_mwh):
    case = planner.load_case(f"{name}-sectors")
    assert (case.peak_load_mw, loads_of(case).total_mw().sum()) == pytest.approx((peak_mw, energy_mwh), rel=1e-6)
    assert planner.show(case, peak=100).peak_load_mw == pytest.approx(100)


def test_own_sectors_and_a_flat_bus():
    case = one_unit(
        buses={"bus": [1, 2], "peak_load_mw": [30, 5], "flat_load": [False, True]},
        sectors={"bus": 1, "sector": ["homes", "shops"], "peak_mw": [10, 20]},
        sector_shapes={"hour": [1, 2], "homes": [1, 0.5], "shops": [0, 1]},
    )
    assert loads_of(case).bus_mw().tolist() == [[10, 5], [25, 5]]


@every_way
def test_weather_years_are_equally_likely(options):
    case = one_unit([1.0] * 8760 + [0.5] * 8760)
    check(case, options | ({"years": 1000} if "years" in options else {}), eens_mwh_per_yr=876 * 37.5)


def test_stepped_curves(tmp_path):
    check(
        one_unit(load_steps={"load_pu": [0.4, 1], "probability": [0.75, 0.25]}), {"years": 2}, edns_mw=0.1 * 50 * 0.55
    )
    stepped = scenario(tmp_path, 'base = "rts79"\nload_step_pu = 0.05')
    assert loads_of(stepped).shapes.mean() == pytest.approx(0.6395, abs=1e-4)


@every_way
@pytest.mark.parametrize("correlation", [None, 0.0, 0.5])
def test_forecast_uncertainty_with_correlation(options, correlation):
    pairs = {} if correlation is None else {"load_correlation": {"bus_1": [1], "bus_2": 2, "correlation": correlation}}
    case = one_unit(
        FLAT[:10], capacity_mw=105, buses={"bus": [1, 2], "peak_load_mw": 50, "load_sd_percent": 10}, **pairs
    )
    sd_mw = 5 * np.sqrt(2 + 2 * (1 if correlation is None else correlation))
    shortfall_mw = sd_mw * norm.pdf(5 / sd_mw) - 5 * norm.sf(5 / sd_mw)
    found = planner.assess(case, network="none", **options).system["edns_mw"]
    assert_near(found, 0.1 * 100 + 0.9 * shortfall_mw, truth_stderr=0.005)  # the normal is cut into classes


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ('maintenance = [{name = "G99", start_week = 1, weeks = 1}]', "'G99' is no generator"),
        ('maintenance = [{name = "G1", start_week = 60, weeks = 1}]', "is after the 8736 h"),
        ('maintenance = [{name = "G1", weeks = 1}]', "give either this or start_week"),
        ('failure_factors = [{applies_to = "wind", factor = 2, start_week = 1, weeks = 1}]', "'wind' is no component"),
        ('generators = [{name = "G1", repair_distribution = "weibull"}]', "repair_sd_h: is needed"),
        ('generators = [{name = "G1", repair_sd_h = 5}]', "needs a gamma"),
        ("load_correlation = 0.5", "needs load_sd_percent"),
        ("load_sd_percent = 5\nload_correlation = -0.9", "contradict"),
        ('sectors = [{bus = 2, sector = "homes", peak_mw = 20}]', "'homes' has no shape"),
        ('apportion = [{name = "G1", levels_mw = [20]}]', "has no outage states"),
    ],
)
def test_faults_in_these_tables(tmp_path, rows, expected):
    with pytest.raises(planner.InputError, match=expected):
        scenario(tmp_path, f'base = "rbts"\n{rows}')


@every_way
@pytest.mark.parametrize("mttf_h", [None, 40])
def test_a_unit_that_follows_a_series(options, mttf_h):
    units = {"name": ["G", "sun"], "capacity_mw": [100, 80], "mttf_h": [90, mttf_h], "mttr_h": [10, mttf_h and 10]}
    case = one_unit([1, 1, 0.5, 1], availability={"hour": range(4), "sun_mw": [0, 20, 30, 70]}, **units)
    up = 0.8 if mttf_h else 1
    check(case, options, lole_h_per_yr=0.1 * (2 * up + 4 * (1 - up)), eens_mwh_per_yr=0.1 * (80 * up + 175 * (1 - up)))

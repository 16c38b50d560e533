"""Both samplers, with and without variance reduction, against brute force."""

import os
import signal
from functools import cache

import numpy as np
import pytest

import planner
from formulations.rules import Rules
from reliability.measures import ENERGY, EVENTS, HOURS, WELL_BEING
from reliability.simulation import distributions
from reliability.simulation.draws import Draws, Stop
from reliability.simulation.outcome import Simulation
from reliability.simulation.run import simulate
from reliability.system import System
from reliability.workers import Workers
from tests.support import assert_near, case_of, exact_indices, exact_well_being, meshed_tables, one_unit

METHODS = [{"method": "sequential", "years": 20_000}, {"method": "sampling", "samples": 100_000}]


@cache
def small_system(rare):
    tables = meshed_tables(0, units=3, hours=48, tight=0.8)
    if rare:
        tables["branches"]["mttf_h"] *= 300
        tables["generators"]["mttf_h"] *= 300
    case = case_of(**tables)
    return case, exact_indices(case)


@pytest.mark.parametrize(
    ("method", "count", "plain", "rare"),
    [
        ("sequential", 1000, True, False),
        ("sequential", 1000, False, False),
        ("sequential", 1000, False, True),
        ("sampling", 5000, True, False),
        ("sampling", 5000, False, False),
        ("sampling", 5000, False, True),
    ],
)
def test_means_are_unbiased_and_intervals_cover_the_truth(method, count, plain, rare, monkeypatch):
    monkeypatch.setattr(
        "reliability.simulation.run.batch_size", lambda _, draws: 2000 if draws.method == "sampling" else 1000
    )
    case, truth = small_system(rare)
    system, workers = System.of(case, Rules(shedding="priority")), Workers(1)
    runs = [simulate(system, Draws(seed, method, plain=plain), Stop(count), workers) for seed in range(200)]
    assert not rare or all(run.tilt for run in runs)
    for measure, value in zip((HOURS, ENERGY, EVENTS), truth.values(), strict=True):
        found = np.array([(e.value, e.stderr) for e in (run.estimate(measure) for run in runs)])
        assert abs(found[:, 0].mean() - value) < 3.5 * found[:, 0].std() / np.sqrt(len(runs))
        assert 0.89 <= (abs(found[:, 0] - value) <= 1.96 * found[:, 1]).mean() <= 0.99


@pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])
def test_importance_sampling_sharpens_a_rare_risk(options):
    case, truth = small_system(True)
    fast, plain = (planner.assess(case, plain=plain, **options) for plain in (False, True))
    assert "importance sampling" in fast.run["variance_reduction"]
    assert_near(fast.system["eens_mwh_per_yr"], truth["eens_mwh_per_yr"])
    assert fast.system["eens_mwh_per_yr"].stderr < plain.system["eens_mwh_per_yr"].stderr / 5


@pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])
def test_well_being_against_brute_force(options):
    tables = meshed_tables(2, units=3, hours=48)
    tables["generators"]["capacity_mw"] *= 1.2
    case = case_of(**tables)
    system, truth = planner.assess(case, wellbeing=True, **options).system, exact_well_being(case)
    assert min(truth.values()) > 0.1
    for index, value in truth.items():
        assert_near(system[index], value)
    shares = ("healthy_probability", "marginal_probability", "lolp")
    assert sum(system[share].value for share in shares) == pytest.approx(1)


@pytest.mark.parametrize("network", ["none", "dc"])
@pytest.mark.parametrize("by_bus", [False, True])
def test_the_well_being_screens_change_no_figure(network, by_bus):
    tables = meshed_tables(3, buses=5, units=5, chords=2, hours=24, tight=0.75)
    if by_bus:
        tables["load"]["0_pu"] = np.random.default_rng(0).uniform(0, 1, 24)
    system = System.of(case_of(**tables), Rules(network))
    fast, plain = (
        simulate(system, Draws(plain=True, contingencies="all", screens=on), Stop(40), Workers(1)).tally.sums[0]
        for on in (True, False)
    )
    assert plain[WELL_BEING].all()
    np.testing.assert_allclose(fast, plain, atol=1e-3)


def test_reduced_contingency_lists(two_bus):
    def healthy(contingencies, **options):
        result = planner.assess(two_bus, peak=45, wellbeing=True, contingencies=contingencies, years=300, **options)
        return result.system["healthy_probability"]

    assert healthy("all").value == pytest.approx(0, abs=0.002)  # the one line can always fail
    assert_near(healthy("units"), 0.9 * 0.8 * 0.99)
    assert_near(healthy("G2"), 0.9 * 0.99)
    assert_near(healthy("largest-installed", network="none"), 0.9 * 0.8)
    with pytest.raises(planner.InputError, match="'G9' is no unit"):
        healthy("G9")


@pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])
def test_every_index_of_one_unit_by_hand(options):
    found = planner.assess(one_unit([1.0] * 240), plain=True, **options).system
    expected = {
        "lole_h_per_yr": 24,
        "lolf_per_yr": 2.4,
        "duration_h_per_event": 10,
        "energy_mwh_per_event": 500,
        "edns_mw": 5,
        "interruption_cost_per_yr": 1200 * 2000,
        "edc_per_yr": 1200 * 2000,
        "severity_min_per_yr": 24 * 60,
        "enlc_per_yr": 2.4,
        "elc_mw_per_yr": 120,
        "adlc_h": 10,
        "bpaci_mw": 50,
        "bpii_per_yr": 2.4,
        "bpeci_h_per_yr": 24,
        "mbeci": 0.1,
    }
    if options["method"] == "sequential":
        days, clear = 10 * (1 - 0.9 * np.exp(-24 / 90)), 0.9 * np.exp(-240 / 90)
        expected |= {"loss_days_per_yr": days, "loss_free_year_share": clear, "depth_mw_per_event": 50}
    for index, value in expected.items():
        assert_near(found[index], value)


def test_enlc_counts_changes_that_end_no_event():
    case = one_unit([1.0] * 240, name=["G", "idle"], capacity_mw=[100, 0])
    found = planner.assess(case, years=20_000).system
    assert_near(found["lolf_per_yr"], 2.4)
    assert_near(found["enlc_per_yr"], 2.4 + 24 * 2 / 100)


def test_the_detail_tables_add_up():
    result = planner.assess("rts79", years=300, plain=True, events=5000)
    system = {name: estimate.value for name, estimate in result.system.items()}
    for table in (result.months, result.month_hours):
        assert table[["lole_h_per_yr", "eens_mwh_per_yr"]].sum().to_dict() == pytest.approx(
            {k: system[k] for k in ("lole_h_per_yr", "eens_mwh_per_yr")}
        )
    assert result.months.set_index("month")["lole_h_per_yr"].idxmax() == 12
    assert result.events[["duration_h", "energy_mwh"]].sum().tolist() == pytest.approx(
        [300 * system["lole_h_per_yr"], 300 * system["eens_mwh_per_yr"]]
    )
    assert len(result.events) == round(300 * system["lolf_per_yr"])
    assert {"G22", "G23"} & set(result.events["out"][0])
    assert result.histograms.groupby("index")["probability"].sum().tolist()[:3] == pytest.approx(
        [1 - system["loss_free_year_share"]] * 3
    )
    assert result.branches.set_index("name")["overload_h_per_yr"].idxmax() == "L11"
    assert result.convergence["eens_mwh_per_yr"].iloc[-1] == system["eens_mwh_per_yr"]


def test_overload_hours_by_hand(two_bus):
    # At 125 MW the line must carry 75 MW, unless a unit is out and less is served.
    row = planner.assess(two_bus, peak=125, years=200).branches.iloc[0]
    assert abs(row["overload_h_per_yr"] - 8760 * 0.9 * 0.8 * 0.99) < 4 * row["overload_h_per_yr_stderr"]


def test_quantiles_and_cvar_by_hand():
    values = np.arange(1.0, 101)
    found = distributions.describe(values, np.ones(100))
    assert [float(found[name]) for name in ("p50", "p95", "cvar95", "largest")] == pytest.approx([50, 95, 98, 100])
    assert distributions.quantile(np.array([0.0, 0, 9, 9]), np.array([1.9, 1.9, 0.1, 0.1]), 0.9) == 0


@pytest.mark.parametrize("stretch", [1, 2])
def test_intervals_of_quantiles_cover_the_truth(stretch):
    # Exponential years of mean 1, drawn plainly, or with a longer tail and weighted back.
    truth = {"standard_deviation": 1, "p50": np.log(2), "p95": np.log(20), "p99": np.log(100), "cvar95": 1 + np.log(20)}
    runs = np.random.default_rng(0).exponential(stretch, (500, 400))
    found = [distributions.describe(years, stretch * np.exp(years / stretch - years)) for years in runs]
    for name, value in truth.items():
        assert 0.88 < np.mean([abs(run[name].value - value) < 1.96 * run[name].stderr for run in found]) < 0.99, name


def test_a_tail_that_too_few_years_bear_on_is_unknown():
    def unknown(years):
        found = distributions.describe(years, np.ones(len(years)))
        return {name for name, figure in found.items() if np.isnan(float(figure))}

    assert unknown(np.arange(20.0)) == {"p90", "p95", "p99", "cvar95", "cvar99"}
    assert unknown(np.arange(399.0)) == {"p99", "cvar99"}
    assert unknown(np.arange(400.0)) == set()
    assert unknown(np.zeros(1000)) == {"standard_deviation", "cvar95", "cvar99"}


@pytest.mark.parametrize("options", [{"years": 50}, {"method": "sampling", "samples": 1000}])
def test_a_run_that_saw_no_failure_gives_an_upper_bound(options):
    result = planner.assess(one_unit(mttf_h=1e9), plain=True, **options)
    lole = result.to_dict()["system"]["lole_h_per_yr"]
    assert lole["value"] == 0 < lole["stderr"]
    assert lole["upper"] > 8760 * 1e-8
    assert "under" in result.headline and "not zero risk" in result.notes[-1]


@pytest.mark.parametrize("options", [{"years": 40}, {"method": "sampling", "samples": 4000}])
def test_ac_with_and_without_its_dc_control(options):
    tables = {name: table.copy() for name, table in planner.load_case("rbts").tables.items() if len(table)}
    case = case_of(**tables | {"load": {"hour": range(200), "load_pu": np.tile([0.8, 1.0, 1.1, 0.9], 50)}})
    with pytest.warns(planner.StudyWarning, match="1.1 times"):
        fast, plain = (planner.assess(case, network="ac", plain=p, seed=int(p), **options) for p in (False, True))
    assert fast.run["variance_reduction"][0] == "DC control"
    fast, plain = fast.system["eens_mwh_per_yr"], plain.system["eens_mwh_per_yr"]
    assert_near(fast, plain.value, plain.stderr)
    assert fast.stderr < plain.stderr


def test_ctrl_c_prints_the_result_so_far(cli, monkeypatch):
    extended = Simulation.extended

    def interrupt_second_batch(self, part):
        if self.count:
            os.kill(os.getpid(), signal.SIGINT)
        return extended(self, part)

    monkeypatch.setattr(Simulation, "extended", interrupt_second_batch)
    finished = cli("assess", "rbts", "--years", 10**9, "--workers", 1)
    assert finished.exit_code == 130
    assert "1,000 years" in finished.stdout and "interrupted" in finished.stderr

from itertools import product

import numpy as np
import pandas as pd
import pytest

import planner
from reliability.estimates import Bounded
from scenarios.shapes import ieee_load
from tests.support import assert_near, case_of, meshed_case, one_unit


def exact(case, **options):
    return planner.assess(case, method="analytical", **options)


def random_plant(seed, *, irregular=False, units=4, hours=72, **tables):
    """The first two units derate, and the load jumps by more than a unit's size now and then."""
    rng = np.random.default_rng(seed)
    size_mw = rng.uniform(5, 40, units) if irregular else 5.0 * rng.integers(1, 8, units)
    derates = np.where(np.arange(units) < 2, 1, np.nan)
    generators = {
        "name": [f"G{number}" for number in range(units)],
        "bus": 1,
        "capacity_mw": size_mw,
        "mttf_h": rng.uniform(60, 200, units),
        "mttr_h": rng.uniform(5, 20, units),
        "derated_capacity_mw": 0.4 * size_mw * derates,
        "mttd_h": 80 * derates,
        "mtdr_h": 15 * derates,
        "cost_per_mwh": rng.uniform(10, 90, units),
    }
    buses = {
        "bus": [1, 2],
        "peak_load_mw": np.array([0.3, 0.45]) * size_mw.sum(),
        "priority": [1, 2],
        "iear_per_kwh": [5, 2],
    }
    load = {} if "load_curve" in tables else {"load": {"hour": range(hours), "load_pu": rng.uniform(0.2, 1, hours)}}
    return case_of(buses=buses, generators=generators, **load, **tables)


def enumerated(case, away=lambda hour: ()):
    """Every combination of unit states in every hour, with its transitions."""
    units, chains = list(case.generators.itertuples()), []
    for unit in units:
        states = [(unit.capacity_mw, 1, 0, 0), (0, unit.mttr_h / unit.mttf_h, 1 / unit.mttf_h, 1 / unit.mttr_h)]
        if unit.mttd_h > 0:
            states.append((unit.derated_capacity_mw, unit.mtdr_h / unit.mttd_h, 1 / unit.mttd_h, 1 / unit.mtdr_h))
        chains.append(np.array(states) / [1, sum(state[1] for state in states), 1, 1])
    load_mw = case.buses["peak_load_mw"].sum() * case.tables["load"]["load_pu"].to_numpy()
    present = np.array([[unit.name not in away(hour) for unit in units] for hour in range(len(load_mw))])
    order = np.argsort(case.generators["cost_per_mwh"].to_numpy())

    def available(picks):
        return present * [chain[pick, 0] for chain, pick in zip(chains, picks, strict=True)]

    def classes(picks):
        mw = available(picks)
        risk, healthy = mw.sum(axis=1) < load_mw, mw.sum(axis=1) - mw.max(axis=1) >= load_mw
        return np.array([risk, ~risk & ~healthy, healthy])

    hours, entries, energy, supplied = np.zeros(3), np.zeros(3), 0, np.zeros(len(units))
    for picks in product(*(range(len(chain)) for chain in chains)):
        chance, inside = np.prod([chain[pick, 1] for chain, pick in zip(chains, picks, strict=True)]), classes(picks)
        hours += chance * inside.sum(axis=1)
        entries += chance * (inside & ~np.roll(inside, 1, axis=1)).sum(axis=1)
        served = np.minimum(np.cumsum(available(picks)[:, order], axis=1), load_mw[:, None]).sum(axis=0)
        supplied[order] += chance * np.diff(served, prepend=0)
        energy += chance * (load_mw.sum() - served[-1])
        for at, chain in enumerate(chains):
            for to, rate in [(0, chain[picks[at], 3])] if picks[at] else list(enumerate(chain[:, 2]))[1:]:
                entries += chance * rate * (~inside & classes((*picks[:at], to, *picks[at + 1 :]))).sum(axis=1)
    keys = ["lole_h_per_yr", "marginal_h_per_yr", "healthy_h_per_yr", "lolf_per_yr", "marginal_frequency_per_yr"]
    keys += ["healthy_frequency_per_yr", "eens_mwh_per_yr", "production_cost_per_yr"]
    return dict(zip(keys, (*hours, *entries, energy, supplied @ case.generators["cost_per_mwh"]), strict=True))


def test_the_rts():
    system = exact("rts79").system
    assert system["lole_h_per_yr"].value == pytest.approx(9.394175, abs=1e-6)
    assert system["eens_mwh_per_yr"].value == pytest.approx(1176.2985, abs=1e-4)
    assert system["lole_d_per_yr"].value == pytest.approx(1.368863, abs=1e-6)
    assert system["lole_h_per_yr"].stderr == 0


@pytest.mark.parametrize(("seed", "irregular"), list(product(range(3), (False, True))))
def test_every_index_equals_enumeration(seed, irregular):
    case = random_plant(seed, irregular=irregular)
    system = exact(case, wellbeing=True).system
    for key, expected in enumerated(case).items():
        assert system[key].value == pytest.approx(expected, rel=1e-9), key


@pytest.mark.parametrize("seed", range(3))
def test_maintenance_that_overlaps_and_passes_the_year_end(seed):
    windows = {"name": ["G0", "G2", "G3"], "start_hour": [10, 20, 65], "duration_h": [10, 30, 20]}
    case = random_plant(seed, maintenance=windows)
    expected = enumerated(
        case,
        lambda hour: [n for n, start, span in zip(*windows.values(), strict=True) if (hour + 1 - start) % 72 < span],
    )
    system = exact(case, wellbeing=True).system
    for key in ("lole_h_per_yr", "eens_mwh_per_yr", "lolf_per_yr", "marginal_h_per_yr", "production_cost_per_yr"):
        assert system[key].value == pytest.approx(expected[key], rel=1e-9), key


VARIANTS = {
    "plain": {},
    "uncertain": {"load_uncertainty": {"deviation_percent": [-10, 0, 15], "probability": [0.3, 0.5, 0.2]}},
    "series": {"availability": {"hour": range(72), "G3_pu": np.linspace(0, 1, 72)}},
    "curve": {
        "load_curve": {"time_pu": [0, 0.3, 0.3, 1], "load_pu": [1, 0.8, 0.6, 0.3]},
        "maintenance": {"name": ["G1", "G2"], "duration_h": [900, 700], "peak_pu": [0.9, 0.7]},
    },
}


@pytest.mark.parametrize(("variant", "method"), list(product(VARIANTS, ("sequential", "sampling"))))
def test_agreement_with_plain_simulation(variant, method):
    case = random_plant(7, **VARIANTS[variant])
    options = {
        "wellbeing": True,
        "contingencies": "G0,G1,G2"
        if variant == "series"
        else "largest-installed"
        if variant == "uncertain"
        else "all",
    }
    count = {"samples": 200_000} if method == "sampling" else {"years": 150 if variant == "curve" else 20_000}
    truth, sampled = (
        exact(case, **options),
        planner.assess(case, method=method, network="none", plain=True, **count, **options),
    )
    shared = [key for key in truth.system.keys() & sampled.system.keys() if np.isfinite(truth.system[key].value)]
    assert len(shared) > 10
    for key in shared:
        assert_near(sampled.system[key], truth.system[key].value)
    for key in ("lole_h_per_yr", "eens_mwh_per_yr"):
        assert (abs(truth.buses[key] - sampled.buses[key]) < 4 * sampled.buses[f"{key}_stderr"]).all()


@pytest.mark.parametrize("seed", range(4))
def test_rounding_stays_within_its_bounds(seed, monkeypatch):
    case = random_plant(seed, irregular=True, units=12)
    truth = exact(case, wellbeing=True)
    for name, value in {"MOST_LEVELS": 0, "FEWEST_CELLS": 3000, "MOST_CELLS": 3000}.items():
        monkeypatch.setattr(f"reliability.exact.convolution.{name}", value)
    rounded = exact(case, wellbeing=True)
    assert rounded.run["rounding_error_mw"] > 0
    bounded = {key: index for key, index in rounded.system.items() if isinstance(index, Bounded) and index.value > 0}
    assert len(bounded) > 15
    for key, index in bounded.items():
        assert index.lower <= truth.system[key].value <= index.upper, key
        assert index.value == pytest.approx(truth.system[key].value, rel=0.01), key
    for table, key in (("buses", "eens_mwh_per_yr"), ("units", "energy_mwh_per_yr")):
        assert (
            truth[table][key]
            .between(rounded[table][f"{key}_lower"] - 1e-9, rounded[table][f"{key}_upper"] + 1e-9)
            .all()
        )


def test_a_large_fleet_of_equal_units_is_binomial():
    from scipy.stats import binom

    units = {"name": [f"G{number}" for number in range(300)], "bus": 1, "capacity_mw": 10, "forced_outage_rate": 0.1}
    system = exact(case_of(buses={"bus": [1], "peak_load_mw": 2500}, generators=units), wellbeing=True).system
    assert system["lolp"].value == pytest.approx(binom.cdf(249, 300, 0.9), rel=1e-9)
    assert system["healthy_probability"].value == pytest.approx(binom.sf(250, 300, 0.9), rel=1e-12)


def test_a_straight_curve_by_hand():
    # 100 MW is out a tenth of the time. The load falls from 120 to 40 MW, and is above 100 for a quarter of it.
    case = one_unit(buses={"bus": [1], "peak_load_mw": 120}, load_curve={"time_pu": [0, 1], "load_pu": [1, 1 / 3]})
    system = exact(case).system
    assert system["lolp"].value == pytest.approx(0.1 + 0.9 * 0.25)
    assert system["edns_mw"].value == pytest.approx(0.1 * 80 + 0.9 * 0.25 * 10)
    assert np.isnan(system["lolf_per_yr"].value)


def test_daily_peaks_alone_give_days_and_nothing_else():
    case = one_unit(daily_peaks={"time_pu": [0, 1], "load_pu": [1, 0.5]})
    system = exact(case).system
    assert system["lole_d_per_yr"].value == pytest.approx(36.5)
    assert np.isnan([system["lole_h_per_yr"].value, system["eens_mwh_per_yr"].value]).all()
    with pytest.raises(planner.InputError, match="daily_peaks alone"):
        planner.assess(case)


@pytest.mark.parametrize(("energy_mwh", "unserved_mwh"), [(0, 5000), (2000, 3000), (10**6, 500)])
def test_limited_energy_by_hand(energy_mwh, unserved_mwh):
    case = one_unit([1] * 100, energy_limits={"name": ["G"], "energy_mwh": energy_mwh})
    result = exact(case)
    assert result.system["eens_mwh_per_yr"].value == pytest.approx(unserved_mwh, abs=0.5)
    assert result.units["energy_mwh_per_yr"].sum() + result.system["eens_mwh_per_yr"].value == pytest.approx(5000)
    with pytest.raises(planner.InputError, match=r"energy_limits.*analytical"):
        planner.assess(case)


def test_maintenance_shares_the_energy_unless_karki_is_followed():
    shared, full = (exact("karki-b-full", convention=name).units.set_index("name") for name in ("annual", "karki"))
    assert shared["energy_mwh_per_yr"]["G1"] < 1400 < full["energy_mwh_per_yr"]["G1"]


def test_damage_functions_by_hand():
    # Repairs take exactly 10 h, and each kW lost for 10 h costs 25: half way between 5 h and 15 h.
    points = {"duration_min": [300, 900], "cost_per_kw": [10, 40]}
    case = one_unit(repair_distribution="fixed", damage_functions=points)
    system = planner.assess(case, years=300).system
    assert_near(system["interruption_cost_per_yr"], 87.6 * 50_000 * 25)
    assert system["iear_per_kwh"].value == pytest.approx(2.5, rel=0.02)
    assert system["load_lost_mw_per_event"].value == pytest.approx(50, rel=0.02)
    for extrapolate, cost_per_kw in ((False, 20), (True, 100)):
        points = {"duration_min": [60, 120], "cost_per_kw": [10, 20], "extrapolate": extrapolate}
        system = planner.assess(one_unit(repair_distribution="fixed", damage_functions=points), years=300).system
        assert system["iear_per_kwh"].value == pytest.approx(cost_per_kw / 10, rel=0.02)


def test_episodes_are_counted_by_length():
    episodes = planner.assess(one_unit(), years=400).episodes.query("index == 'loss_h'")
    assert episodes["count_per_yr"].sum() == pytest.approx(87.6, rel=0.02)
    assert episodes["share"][episodes["above"] >= 10].sum() == pytest.approx(np.exp(-1), abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": "dc"}, "has no network"),
        ({"years": 10}, "--years needs --method sequential"),
        ({"plain": True}, "--plain needs"),
        ({"reserve_rule": "biggest"}, "'biggest' is not such a term"),
    ],
)
def test_options_that_would_be_ignored_are_refused(options, message):
    with pytest.raises(planner.InputError, match=message):
        exact(meshed_case(0), **options)


def test_rates_that_follow_the_calendar_are_refused():
    factors = {"applies_to": ["G"], "factor": 3, "start_hour": 1, "duration_h": 5}
    with pytest.raises(planner.InputError, match="use --method sequential"):
        exact(one_unit(list(ieee_load()["load_pu"][:24]), failure_factors=factors))


def test_reserve_rules_by_hand():
    rules = exact("karki-s", reserve_rule="0.5*largest + smallest + 0.2 peak").reserve_rules
    expected = {"required_mw": 0.3625 + 0.27 + 0.11, "reserve_mw": 0.985, "largest_peak_mw": 0.9025 / 1.2}
    pd.testing.assert_series_equal(rules.loc[0, list(expected)].astype(float), pd.Series(expected), check_names=False)

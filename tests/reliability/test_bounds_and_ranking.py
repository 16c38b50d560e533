from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import planner
from scenarios import changes
from scenarios.editor import add_generators
from tests.support import (
    all_states,
    assert_near,
    case_of,
    exact_indices,
    meshed_case,
    meshed_tables,
    one_unit,
    shed_by_state,
)


def holds(bounded, truth):
    return bounded.lower - 1e-9 <= truth <= bounded.upper + 1e-9 and bounded.lower <= bounded.value <= bounded.upper


def monotone_case(seed):
    """A tree of double circuits: no outage can push flow anywhere new."""
    tables = meshed_tables(seed, buses=3, chords=0)
    tables["branches"] = tables["branches"].iloc[[0, 0, 1, 1]].assign(name=list("abcd"))
    tables["load"] = pd.DataFrame({"hour": [1], "load_pu": 1.0})
    return case_of(**tables)


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_the_truth_at_every_order_and_close_on_it(seed):
    case = monotone_case(seed)
    hours, energy, events = exact_indices(case).values()
    truth = {"lolp": hours, "edns_mw": energy, "lolf_per_yr": 8760 * events, "duration_h": hours / events}
    shed_mw, gaps = shed_by_state(case, shedding="priority"), []
    by_bus = sum(chance * np.array([shed_mw[out] > 0, shed_mw[out]]) for out, chance in all_states(case))
    for order in range(1, 9):
        result = planner.cutsets(case, order=order)
        known = [index for index in truth if len(result.cut_sets) or index != "duration_h"]
        assert all(holds(result.system[index], truth[index]) for index in known)
        for index, values in zip(("lolp", "edns_mw"), by_bus, strict=True):
            assert (result.buses[f"{index}_lower"] <= values + 1e-9).all() and (
                values <= result.buses[f"{index}_upper"] + 1e-9
            ).all()
        gaps.append(result.system["edns_mw"].upper - result.system["edns_mw"].lower)
    assert gaps == sorted(gaps, reverse=True)
    for index, value in truth.items():
        assert [result.system[index].lower, result.system[index].upper] == pytest.approx([value] * 2)
    np.testing.assert_allclose(result.buses[["lolp", "edns_mw"]].T, by_bus, atol=1e-9)


@pytest.mark.parametrize("policy", ["priority", "proportional"])
@pytest.mark.parametrize("seed", range(3))
def test_nodal_cut_sets_and_restoring_states_equal_brute_force(seed, policy):
    case = meshed_case(seed, tight=0.7)
    shed_mw, result = shed_by_state(case, shedding=policy), planner.cutsets(case, order=9, shedding=policy)
    for bus, name in enumerate(case.buses["bus"]):
        failing = [out for out, mw in shed_mw.items() if mw[bus] > 0]
        minimal = {out: shed_mw[out][bus] for out in failing if not any(other < out for other in failing)}
        rows = result.nodal_cut_sets[result.nodal_cut_sets["bus"] == name]
        assert dict(zip(map(frozenset, rows["components"]), rows["lnsi_mw"], strict=True)) == pytest.approx(
            minimal, abs=1e-5
        )
    failing = [out for out, mw in shed_mw.items() if mw.any()]
    restoring = {out for out, mw in shed_mw.items() if not mw.any() and any(other < out for other in failing)}
    assert set(map(frozenset, result.restoring["components"])) == restoring
    assert result.system["lolp"].lower == pytest.approx(sum(p for out, p in all_states(case) if shed_mw[out].any()))


def test_an_outage_that_restores_load_is_reported():
    # With one strong line out the weak one overloads; with the weak one out too, all is well.
    case = one_unit(
        mttf_h=None,
        mttr_h=None,
        buses={"bus": [1, 2], "peak_load_mw": [0, 60]},
        branches={
            "name": ["a", "b", "weak"],
            "from_bus": 1,
            "to_bus": 2,
            "x_pu": 1,
            "rating_mw": [99, 99, 25],
            "forced_outage_rate": 0.1,
        },
    )
    result = planner.cutsets(case)
    assert sorted(result.restoring["components"]) == [["a", "weak"], ["b", "weak"]]
    assert result.system["lolp"].value == pytest.approx(2 * 0.1 * 0.9 * 0.9 + 0.01)
    assert "2 states searched break that" in " ".join(result.notes)


def test_a_cutoff_finds_every_set_at_least_that_probable():
    deep, cut = planner.cutsets("rbts", order=6).cut_sets, planner.cutsets("rbts", cutoff=1e-6).cut_sets
    likely = {tuple(members) for members in deep["components"][deep["probability"] >= 1e-6]}
    assert likely <= set(map(tuple, cut["components"])) < set(map(tuple, deep["components"]))


def test_the_rts_bounds_hold_the_simulated_peak_risk():
    bounds = planner.cutsets("rts79", gap=0.01).system
    assert bounds["lolp"].upper - bounds["lolp"].lower <= 0.01 * bounds["lolp"].upper
    simulated = planner.assess("rts79", load="peak", years=1000).system
    for index in ("lolp", "edns_mw", "lolf_per_yr"):
        slack = 3 * simulated[index].stderr
        assert bounds[index].lower - slack <= simulated[index].value <= bounds[index].upper + slack
    assert bounds["lolp_sum"] > 1.33 * bounds["lolp"].value and bounds["edns_sum_mw"] < 0.8 * bounds["edns_mw"].value


def test_derated_states_in_the_bounds():
    case = one_unit(unit_states={"name": "G", "capacity_mw": [100, 60, 30, 0], "probability": [0.7, 0.1, 0.15, 0.05]})
    found = {key: float(value) for key, value in planner.cutsets(case, order=1).system.items()}
    assert [found[key] for key in ("lolp", "edns_mw", "lolf_per_yr")] == pytest.approx([0.2, 5.5, 8760 * 0.02])


@pytest.mark.parametrize("hours", [0, 3, 10, 1e5])
def test_lead_time_by_hand(hours):
    result = planner.cutsets(one_unit(), lead_time=hours)
    assert result.system["lolp"].value == pytest.approx(0.1 * (1 - np.exp(-(1 / 90 + 1 / 10) * hours)))
    assert hours == 0 or result.to_dict()["system"]["lolf_per_yr"]["value"] is None


@pytest.mark.filterwarnings("ignore::planner.StudyWarning")
def test_a_standby_resource_from_a_known_outage():
    case = one_unit(name=["G", "standby"], response_time_h=[0, 2], start_failure_probability=[0, 0.05])
    lolp = {hours: planner.cutsets(case, outage="G", lead_time=hours).system["lolp"].value for hours in (1, 2, 7)}
    assert lolp == pytest.approx({1: 1, 2: 0.05, 7: 0.05 + 0.95 * 0.1 * (1 - np.exp(-5 / 9))})
    assert "only at a --lead-time" in " ".join(planner.cutsets(case).notes)
    with pytest.raises(planner.InputError, match="needs a repair time"):
        planner.cutsets(one_unit(mttf_h=None, mttr_h=None, forced_outage_rate=0.1), lead_time=1)


@pytest.mark.parametrize("bus", [None, "1"])
def test_importance_measures_against_brute_force(bus):
    case = monotone_case(1)
    shed_mw = {
        out: mw.sum() if bus is None else mw[1] for out, mw in shed_by_state(case, shedding="proportional").items()
    }
    minimal = [
        out
        for out in shed_mw
        if shed_mw[out] and not any(shed_mw[frozenset(s)] for n in range(len(out)) for s in combinations(out, n))
    ]
    states = dict(all_states(case))

    def risk(change):
        return sum(chance for out, chance in states.items() if any(cut <= change(out) for cut in minimal))

    result, base = planner.rank(case, order=8, bus=bus, shedding="proportional"), risk(lambda out: out)
    assert result.components["criticality_mw"].round(9).is_monotonic_decreasing
    for row in result.components.itertuples():
        when_out, when_in = risk(lambda out, n=row.name: out | {n}), risk(lambda out, n=row.name: out - {n})
        own = [cut for cut in minimal if row.name in cut]
        assert row.cut_set_count == len(own)
        assert row.criticality_mw == pytest.approx(
            sum(shed_mw[cut] * sum(p for o, p in states.items() if cut <= o) for cut in own)
        )
        expected = [when_out - when_in, 1 - when_in / base, when_out / base, base / when_in]
        assert [
            row.birnbaum,
            row.fussell_vesely,
            row.risk_achievement_worth,
            row.risk_reduction_worth,
        ] == pytest.approx(expected, abs=1e-9)
        saved = sum(chance * (shed_mw[out] - shed_mw[out - {row.name}]) for out, chance in states.items())
        assert abs(row.eens_saved_mwh_per_yr - saved) <= 4 * row.eens_saved_mwh_per_yr_stderr + 1e-9


def test_the_headline_names_a_line_that_costs_most_over_the_year_though_not_at_peak():
    result = planner.rank("rbts", samples=20_000)
    radial = result.components.set_index("name").loc["L9"]
    # L9 is out for 10 h a year, and bus 6 then loses all its load: 61.4 % of 20 MW on average.
    assert_near(planner.Estimate(radial["eens_saved_mwh_per_yr"], radial["eens_saved_mwh_per_yr_stderr"]), 122.4)
    assert result.headline == (
        "For rbts, G1, G2 and G7 matter most at peak load. Over all hours, the failures of L9 cost the most energy."
    )
    assert planner.rank("rbts", bus=6, samples=20_000).headline == "For bus 6, L9, L5 and L8 matter most at peak load."


def test_marginal_values_equal_finite_differences():
    case = meshed_case(4, tight=0.6)
    case.buses["peak_load_mw"] *= 1.0123  # off the round numbers, where the duals would not be unique

    def eens(changed):
        return 8760 * planner.cutsets(changed, order=9).system["edns_mw"].value

    result, step_mw, key = planner.rank(case), 1e-3, "value_mwh_per_yr_per_mw"
    assert result.branches[key].max() > 0
    for row in result.buses.to_dict("records"):
        more = add_generators(case, [{"name": "new", "bus": row["bus"], "capacity_mw": step_mw}])
        assert_near(planner.Estimate(row[key], row[f"{key}_stderr"]), (eens(case) - eens(more)) / step_mw)
    for number, row in enumerate(result.branches.to_dict("records")):
        branches = case.branches.copy()
        branches.loc[number, "rating_mw"] += step_mw
        slope = (eens(case) - eens(changes.with_tables(case, branches=branches))) / step_mw
        assert_near(planner.Estimate(row[key], row[f"{key}_stderr"]), slope, truth_stderr=0.1)

"""Every short cut against the solver that it stands in for."""

import numpy as np
import pytest

import planner
from formulations.rules import Rules
from reliability.evaluator import Evaluator, States
from scenarios import changes
from scenarios.case import grid_of, loads_of
from tests.support import case_of, meshed_tables


def both_ways(case, rules, count, seed, branch_outages=0.12, spread=0.3):
    grid, peak_mw, rng = grid_of(case), loads_of(case).peak_mw, np.random.default_rng(seed)
    states = States(
        rng.choice([0, 0.5, 1], (count, len(grid.units)), p=[0.08, 0.04, 0.88]),
        rng.random((count, len(grid.branches))) > branch_outages,
    )
    load_mw = peak_mw * rng.uniform(0.4, 1.1, (count, 1)) * rng.uniform(1 - spread, 1 + spread, (count, len(peak_mw)))
    fast, plain = Evaluator(grid, rules, peak_mw), Evaluator(grid, rules, peak_mw, screens=False)
    return fast, *(evaluator.evaluate(states, np.arange(count), load_mw) for evaluator in (fast, plain))


@pytest.mark.parametrize("policy", ["priority", "proportional", "pass-1", "pass-2"])
@pytest.mark.parametrize("seed", range(6))
def test_dc_short_cuts_equal_highs_bus_by_bus(seed, policy):
    tables = meshed_tables(seed, buses=8, units=6, chords=4, tight=0.15)
    if seed % 2:  # tied priorities, an injection, a phase shifter and a series capacitor
        tables["buses"]["priority"] //= 3
        tables["buses"].loc[0, "peak_load_mw"] = -30
        tables["branches"]["shift_deg"] = [1.5] + [0] * 11
        tables["branches"].loc[3, "x_pu"] = -0.02
    fast, screened, solved = both_ways(
        case_of(**tables), Rules(shedding=policy, load_blocks=1 + (policy == "priority" and seed > 3)), 150, seed
    )
    assert 0.1 < solved.shed_mw.any(axis=1).mean() < 1
    np.testing.assert_allclose(screened.shed_mw, solved.shed_mw, atol=1e-5)
    assert fast.solver_calls <= 2


@pytest.mark.parametrize("policy", ["priority", "proportional"])
@pytest.mark.parametrize("network", ["dc", "none"])
def test_short_cuts_equal_highs_on_a_congested_rts(network, policy):
    case = changes.scale_ratings(planner.load_case("rts79"), 0.6)
    _, screened, solved = both_ways(case, Rules(network, shedding=policy), 400, 1, branch_outages=0.08)
    assert solved.shed_mw.any() and not solved.unsolved.any()
    np.testing.assert_allclose(screened.shed_mw, solved.shed_mw, atol=1e-5)


@pytest.mark.parametrize("name", ["rbts", "rts79"])
def test_the_ac_proof_never_contradicts_ipopt_and_spares_it_most_safe_states(name):
    fast, screened, solved = both_ways(planner.load_case(name), Rules("ac", shedding="least"), 150, 2, 0.04, 0.1)
    np.testing.assert_allclose(screened.shed_mw, solved.shed_mw, atol=1e-6)
    shedding = solved.shed_mw.any(axis=1).sum()
    assert 0 < shedding <= fast.solver_calls <= shedding + 5


@pytest.mark.parametrize("seed", range(4))
def test_short_cuts_with_dc_links(seed):
    tables = meshed_tables(seed, buses=6, units=5, chords=2, tight=0.25)
    tables["branches"]["dc_link"] = [1, 0, 0, seed % 2, 0, 0, seed % 2, seed % 2]
    tables["branches"]["reverse_rating_mw"] = [0] + [None] * 7
    _, screened, solved = both_ways(case_of(**tables), Rules(shedding="priority"), 100, seed)
    assert solved.shed_mw.any()
    np.testing.assert_allclose(screened.shed_mw, solved.shed_mw, atol=1e-5)

"""Sparse factors, warm starts and long steps, against the table of sensitivities, HiGHS and a plain LP."""

import numpy as np
import pandas as pd
import pytest

import planner
from formulations.rules import Rules
from formulations.screens import dc_network
from reliability.evaluator import States
from reliability.system import System
from tests.support import SHARED, case_of, least_shed_mw, meshed_tables, needs_shared


def random_rows(system, seed, count, units_out=0.1, branches_out=3):
    rng, grid = np.random.default_rng(seed), system.grid
    unit_share = (rng.random((count, len(grid.units))) > units_out).astype(float)
    states = States(unit_share, rng.random((count, len(grid.branches))) > branches_out / len(grid.branches))
    return states, np.arange(count), rng.uniform(0.6, 1.1, (count, 1)) * system.loads.peak_mw


def awkward_case(seed, buses):
    """With a phase shifter, a series capacitor, a negative load, and a bus that stands alone."""
    tables = meshed_tables(seed, buses=buses, units=buses // 3, chords=buses // 2, priorities=False, tight=2.5 / buses)
    tables["branches"]["shift_deg"] = np.eye(len(tables["branches"]))[2]
    tables["branches"].loc[4, "x_pu"], tables["buses"].loc[1, "peak_load_mw"] = -0.02, -15
    tables["buses"].loc[buses] = "alone", 0
    return case_of(**tables)


@pytest.mark.parametrize("seed", range(3))
def test_sparse_factors_equal_highs_and_a_plain_programme(seed):
    case = awkward_case(seed, 120)
    system = System.of(case, Rules())
    fast, plain, rows = system.new_evaluator(), system.new_evaluator(screens=False), random_rows(system, seed, 25)
    shed_mw = fast.evaluate(*rows).shed_mw
    assert not len(fast.dispatcher.network.ptdf) and not fast.solver_calls and shed_mw.any(axis=1).sum() > 5
    np.testing.assert_allclose(shed_mw, plain.evaluate(*rows).shed_mw, atol=1e-4)
    states, grid = rows[0], system.grid
    for row in range(3):
        up = np.append(states.unit_share[row] > 0, states.branch_up[row])
        out = set(np.array([*grid.units.names, *grid.branches.names])[~up])
        load_mw = pd.Series(rows[2][row], grid.buses.names)[case.buses["bus"]]
        assert shed_mw[row].sum() == pytest.approx(least_shed_mw(case, out, load_mw), abs=1e-5)


def test_a_warm_start_changes_no_shed():
    system = System.of(awkward_case(4, 120), Rules())
    evaluator, (states, state_of, load_mw) = system.new_evaluator(), random_rows(system, 4, 60)
    alone = [evaluator.evaluate(states, state_of[[row]], load_mw[[row]]).shed_mw[0] for row in state_of]
    np.testing.assert_allclose(evaluator.evaluate(states, state_of, load_mw).shed_mw, alone, atol=1e-5)


@pytest.mark.parametrize("options", [{"years": 200}, {"years": 3, "wellbeing": True}])
def test_a_whole_simulation_is_the_same_from_factors_as_from_the_table(monkeypatch, tmp_path, options):
    (tmp_path / "weak.toml").write_text('base = "rts79"\nrating_scale = 0.7')
    by_table = planner.assess(tmp_path / "weak.toml", workers=1, plain=True, **options)
    monkeypatch.setattr(dc_network, "MOST_TABLE_CELLS", 0)
    by_factors = planner.assess(tmp_path / "weak.toml", workers=1, plain=True, **options)
    for name in ("buses", "branches", "distributions"):
        pd.testing.assert_frame_equal(by_table[name], by_factors[name], rtol=1e-6, atol=1e-6)


def test_a_shortage_is_levelled_over_a_thousand_loads_by_hand():
    # 1,000 MW of load has 900 MW. The 100 MW behind one line get only 70, so the other 900 lose 70 between them.
    far = np.arange(1000) >= 900
    branches = {"name": range(1000), "from_bus": np.where(far, "far", "near"), "to_bus": range(1000), "rating_mw": 5}
    link = pd.DataFrame({"name": ["link"], "from_bus": "near", "to_bus": "far", "rating_mw": 70})
    case = case_of(
        buses={"bus": [*range(1000), "near", "far"], "peak_load_mw": [1] * 1000 + [0, 0]},
        generators={"name": ["G"], "bus": "near", "capacity_mw": 900},
        branches=pd.concat([pd.DataFrame(branches), link]).assign(x_pu=0.1),
    )
    system = System.of(case, Rules())
    evaluator = system.new_evaluator()
    shed_mw = evaluator.evaluate(system.best_states(1), np.arange(1), system.loads.peak_mw[None]).shed_mw[0]
    np.testing.assert_allclose(shed_mw[:1000], np.where(far, 0.3, 70 / 900))
    assert not evaluator.solver_calls


@needs_shared
@pytest.mark.parametrize(("name", "count", "units_out"), [("300_ieee", 40, 0.1), ("2383wp_k", 4, 0.15)])
def test_real_networks_equal_highs(name, count, units_out):
    system = System.of(planner.load_case(SHARED / f"data/matpower/pglib_opf_case{name}.m"), Rules())
    evaluator, (states, state_of, load_mw) = system.new_evaluator(), random_rows(system, 2, count, units_out)
    shed_mw = evaluator.evaluate(states, state_of, load_mw).shed_mw.sum(axis=1)
    assert not evaluator.solver_calls and shed_mw.any()
    plain = [evaluator.solver.solve(states.at(row, load_mw[row]), by_policy=False).shed_mw.sum() for row in state_of]
    np.testing.assert_allclose(shed_mw, plain, atol=1e-4)

"""Li's remedies and Huang's costs, through `compare`."""

from itertools import combinations

import pandas as pd
import pytest

import planner
from tests.published.tables import published, scenario
from tests.support import SHARED, needs_shared, write_case

pytestmark = needs_shared


def li_case(folder, system, remedy, load_scale):
    rows = pd.read_csv(SHARED / "data/li/system_modifications.csv").query("system == @system and case == @remedy")
    line = '{{name = "{0}-{1}", from_bus = {0}, to_bus = {1}, rating_mw = {2}, x_pu = {3}, {4} = {5}, mttr_h = {6}}}'
    lines = [
        line.format(row.bus, int(row.to_bus), row.mw, row.x_pu, "failures_per_year", row.failures_per_year, row.mttr_h)
        for row in rows[rows["action"] == "add_branch"].itertuples()
    ]
    base, peak_mw = {"RBTS": ("rbts", 185), "MRBTS": ("mrbts", 185), "MRTS": ("mrts-li", 2850)}[system]
    keys = f'base = "{base}"', f"peak_mw = {peak_mw * load_scale}", "load_step_pu = 0.05"
    (folder / f"{remedy}.toml").write_text("\n".join([*keys, f"branches = [{', '.join(lines)}]"]))
    return folder / f"{remedy}.toml"


@pytest.mark.parametrize(
    ("system", "load_scale", "years"), [("RBTS", 1.08, 3000), ("MRBTS", 1.84, 2000), ("MRTS", 1.93, 600)]
)
def test_lis_remedies_rank_as_recomputed(tmp_path, system, load_scale, years):
    rows = published(f"li/td_{system.lower()}", index="EENS", load_scale=load_scale)
    exact = rows[rows["case"].str.match("base|remedial")].set_index("case")["recomputed"].to_dict()
    cases = [li_case(tmp_path, system, name, load_scale) for name in exact]
    result = planner.compare(*cases, years=years, voll=1).alternatives.set_index("name")
    for name, eens in exact.items():
        found = result.loc[name]
        assert abs(found["eens_mwh_per_yr"] - eens) < 4 * found["eens_mwh_per_yr_stderr"] + 0.01 * eens
    for better, worse in combinations(sorted(exact, key=exact.get), 2):
        if exact[worse] > 1.1 * exact[better]:
            assert result["rank"][better] < result["rank"][worse]


@pytest.mark.parametrize("percent", [0, 5])
def test_table_4_42_security_cost(tmp_path, percent):
    case = scenario(tmp_path, 'base = "rrbts-sectors"', f"load_sd_percent = {percent}")
    table = published("huang/table_4_42", lfu_pct=percent).set_index("index")["value"]
    options = {"network": "none", "loss_allowance": 0.02, "hourly": True, "years": 6000}
    row = planner.compare(case, case, security_price=80, **options).alternatives.iloc[0]
    assert row["responding_energy_mwh_per_yr"] == pytest.approx(table["responding_energy"], rel=0.1)
    assert row["security_cost_per_yr"] == pytest.approx(table["security_cost"], rel=0.1)


@pytest.mark.parametrize(("percent", "best"), [(0, "case10"), (5, "case10"), (10, "case6")])
def test_table_4_41_sums(tmp_path, percent, best):
    """Huang's line data are not published, so each case here is one unit that loses exactly his interruption cost."""
    table = published("huang/table_4_41", lfu_pct=percent).pivot(index="case", columns="index", values="value") * 1e6
    for name, row in table.iterrows():
        keys = 'base = "one"', f"annual_cost = {row['ACP']}", f"peak_mw = {row['ECOST'] / (876 * 1000)}"
        (tmp_path / f"{name}.toml").write_text("\n".join(keys))
    unit = "name,bus,capacity_mw,forced_outage_rate\nG,1,100,0.1"
    write_case(tmp_path / "one", {"buses": "bus,peak_load_mw,iear_per_kwh\n1,1,1", "generators": unit})
    result = planner.compare(*(tmp_path / f"{name}.toml" for name in table.index)).alternatives.set_index("name")
    assert result.index[0] == best
    assert (result["total_cost_per_yr"] - table["TOC"]).abs().max() <= 0.02e6

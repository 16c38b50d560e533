import shutil

import numpy as np
import pandas as pd
import pytest

import planner
from reliability.components import build_components
from scenarios.case import grid_of, loads_of
from tests.support import SHARED, needs_shared, write_case

UNITS = "name,bus,capacity_mw,"


def unavailability(case, name):
    return next(c for c in build_components(case, grid_of(case)) if c.name == name).probability[1]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"buses": "bus\nA\nB"}, "buses.csv: the required column peak_load_mw is missing"),
        ({"buses": "bus,peak_laod_mw\nA,1\nB,2"}, "is 'peak_laod_mw' a misspelling"),
        ({"buses": "bus,peak_load_mw\nA,40\nB,sixty"}, "buses.csv, row 3, column peak_load_mw: expected a number"),
        ({"buses": "bus,peak_load_mw\nA,40\nB,nan"}, "row 3, column peak_load_mw: expected a number"),
        ({"buses": "bus,peak_load_mw\nA,40\nB,inf"}, "expected a finite number"),
        ({"buses": "bus,peak_load_mw\nA,40\nB,"}, "row 3, column peak_load_mw: a value is required"),
        ({"buses": "bus,peak_load_mw\nA,40\nB,1\nA,2"}, "row 4, column bus: 'A' is already used"),
        ({"buses": "bus,peak_load_mw\nA,0\nB,0"}, "no bus has load"),
        ({"buses": "bus,peak_load_mw\nA,40,5\nB,1"}, "row 2: has a value under no header"),
        ({"buses": "bus,peak_load_mw\nA,40\nB,60\nTotal,100"}, "row 4: looks like a row of totals"),
        (
            {"load": "time,load_pu\n2021-01-01 00:00,1\n2021-01-01 02:00,1"},
            "row 3, column time: 2021-01-01 02:00:00 follows",
        ),
        ({"load": "time,load_pu\n2021-01-01 00:00,1\n2021-01-01 00:15,1"}, "average it to hours"),
        ({"load": "hour,load_pu\n1,1", "availability": "hour,G1\n1,1\n2,1"}, "must match an hourly load"),
        ({"load": "hour,load_pu\n1,1", "availability": "hour,G9\n1,1"}, "'G9' names no generator"),
        ({"load": "hour,load_pu\n1,1", "availability": "hour,G1_mw\n1,90"}, "above the capacity of G1"),
        ({"load": "time,load_pu\n2021-01-01,1", "availability": "time,G1_pu\n2022-01-01,1"}, "are not aligned"),
        ({"buses": "bus,peak_load_mw,peak_load_kw\nA,1,1\nB,1,1"}, "both give peak_load_mw"),
        ({"generators": None}, "the generators table is missing"),
        ({"generators": UNITS + "kind\nG1,C,80,x"}, "row 2, column bus: 'C' is not among the buses"),
        ({"generators": UNITS + "kind\nG1,A,-80,x"}, "must be at least 0"),
        ({"generators": UNITS + "kind\nL1,A,80,x"}, "'L1' is already used"),
        ({"generators": UNITS + "mttf_h\nG1,A,80,900"}, "column mttr_h: is needed"),
        ({"generators": UNITS + "mttr_h\nG1,A,80,9"}, "needs mttf_h"),
        ({"generators": UNITS + "forced_outage_rate\nG1,A,80,5"}, "for 5 %, write 0.05"),
        ({"generators": UNITS + "mttf_h,mttr_h,forced_outage_rate\nG1,A,80,900,100,0.01"}, "disagrees with the times"),
        ({"generators": UNITS + "mttf_h,mttr_h,failures_per_year\nG1,A,80,900,100,2"}, "disagrees with mttf_h"),
        ({"branches": "name,from_bus,to_bus,x_pu,rating_mw\nL1,A,B,0,70"}, "column x_pu: must not be zero"),
        ({"branches": "name,from_bus,to_bus,x_pu,rating_mw\nL1,A,A,1,70"}, "is the same as from_bus"),
        ({"branches": "name,from_bus,to_bus,x_pu,rating_mw\nL1,A,B,1,0"}, "for no limit, write inf"),
        ({"load": "hour,load_pu\n1,0.5\n3,0.6"}, "row 3, column hour: hour 3 follows hour 1"),
        ({"load": "hour,load_pu\n1,0.5\n2,"}, "row 3, column load_pu: a value is required"),
        ({"load": "hour,load_pu\n1,50\n2,100"}, "is it in MW or percent"),
        ({"load": "hour,A\n1,0.5\n2,1"}, "there is none for bus B"),
        ({"load": "hour,load_pu\n1,1", "load_curve": "time_pu,load_pu\n0,1\n1,0.4"}, "keep one"),
        ({"load_curve": "time_pu,load_pu\n0,1\n0.5,0.4"}, "must run from 0 to 1"),
        ({"load_uncertainty": "deviation_percent,probability\n0,0.5\n5,0.4"}, "add up to 0.9"),
        ({"unit_states": "name,capacity_mw,probability\nG1,90,1"}, "is above the unit's capacity"),
        ({"common_mode": "name,branch_1,branch_2,failures_per_year,mttr_h\nC,L1,L2,1,5"}, "'L2' is not among"),
    ],
)
def test_a_fault_is_reported_with_its_place(tmp_path, tables, expected):
    with pytest.raises(planner.InputError) as raised:
        planner.load_case(write_case(tmp_path, **tables))
    assert expected in str(raised.value)


def test_faults_in_several_files_are_listed_together(tmp_path):
    folder = write_case(tmp_path, buses="bus,peak_load_mw\nA,x\nB,y", generators="name,bus\nG1,A")
    with pytest.raises(planner.InputError) as raised:
        planner.load_case(folder)
    assert len(raised.value.faults) == 3


@pytest.mark.parametrize(
    ("columns", "values", "expected"),
    [
        ("mttf_h,mttr_h", "900,100", 0.1),
        ("failures_per_year,mttr_h", "8.76,10", 87.6 / 8847.6),
        ("forced_outage_rate", "0.07", 0.07),
        ("mttf_h,mttr_h,forced_outage_rate", "1460,45,0.03", 45 / 1505),
    ],
)
def test_each_form_of_outage_data(tmp_path, columns, values, expected):
    case = planner.load_case(write_case(tmp_path, generators=f"{UNITS}{columns}\nG1,A,80,{values}"))
    assert unavailability(case, "G1") == pytest.approx(expected)


def test_kilowatts_and_header_case(tmp_path):
    case = planner.load_case(write_case(tmp_path, buses="Bus, Peak Load kW\nA,400\nB,600"))
    assert case.peak_load_mw == 1.0


def test_a_misspelt_optional_column_or_table_warns(tmp_path):
    folder = write_case(tmp_path, buses="bus,peak_load_mw,priorty,owner\nA,40,1,x\nB,60,2,y", loads="hour\n1")
    warnings = " ".join(planner.load_case(folder).warnings)
    assert "did you mean priority?" in warnings
    assert "did you mean load.csv?" in warnings
    assert "owner" not in warnings


@pytest.mark.parametrize(
    "table", ["A,B\n1,1,0.5\n2,0.5,1", "A,B\n1,40,30\n2,20,60", "A_kw,bus_B_pu\n1,4e4,.5\n2,2e4,1"]
)
def test_loads_by_bus_in_any_unit(tmp_path, table):
    case = planner.load_case(write_case(tmp_path, load=f"hour,{table}"))
    assert loads_of(case).bus_mw().tolist() == [[40, 30], [20, 60]]
    assert case.peak_load_mw == 80  # coincident


@pytest.mark.parametrize(("hours", "years", "whole"), [(24, 1, False), (8784, 1, True), (2 * 8760 + 24, 2, True)])
def test_the_length_of_the_load_decides_the_period(tmp_path, hours, years, whole):
    rows = "\n".join(f"{hour},0.5" for hour in range(hours))
    loads = loads_of(planner.load_case(write_case(tmp_path, load=f"hour,load_pu\n{rows}")))
    assert (loads.weather_years, loads.is_whole_year) == (years, whole)


def test_the_bundled_systems_have_their_published_totals():
    rts, rbts = planner.load_case("rts79"), planner.load_case("rbts")
    assert (rts.capacity_mw, rts.peak_load_mw, rbts.capacity_mw, rbts.peak_load_mw) == (3405, 2850, 240, 185)
    assert loads_of(rts).total_mw().sum() == pytest.approx(15_297_075, abs=1)
    assert not len(rbts.tables["common_mode"])


@pytest.mark.parametrize("name", planner.cases().cases["name"])
def test_every_bundled_case_reads_back_the_same_after_convert(tmp_path, name):
    planner.convert(name, tmp_path)
    original, again = planner.load_case(name), planner.load_case(tmp_path)
    assert not original.warnings
    for table, frame in original.tables.items():
        pd.testing.assert_frame_equal(frame.astype(str), again.tables[table].astype(str))


def test_a_name_that_looks_like_a_formula_survives_convert(tmp_path):
    folder = write_case(tmp_path / "in", generators=f"{UNITS}kind\n=1+1,A,80,@x\n'-a,A,5,")
    planner.convert(folder, tmp_path / "out")
    assert "\n'=1+1," in (tmp_path / "out" / "generators.csv").read_text()
    assert list(planner.load_case(tmp_path / "out").generators["name"]) == ["=1+1", "-a"]


def test_a_case_edited_in_pandas_is_checked_again():
    case = planner.load_case("rbts")
    case.generators.loc[0, "capacity_mw"] = -1
    with pytest.raises(planner.InputError, match="generators, row 1, column capacity_mw"):
        planner.show(case)


@needs_shared
def test_the_published_tables_are_a_valid_folder_and_equal_the_bundled_case(tmp_path):
    folder = shutil.copytree(SHARED / "data/rts79", tmp_path / "rts", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    shutil.copyfile(SHARED / "data/ieee_load/load.csv", folder / "load.csv")
    theirs, ours = planner.load_case(folder), planner.load_case("rts79")
    assert not any("did you mean" in warning for warning in theirs.warnings)
    np.testing.assert_allclose(loads_of(theirs).bus_mw(), loads_of(ours).bus_mw(), rtol=1e-9)
    for part in ("buses", "units", "branches"):
        np.testing.assert_equal(vars(getattr(grid_of(theirs), part)), vars(getattr(grid_of(ours), part)))

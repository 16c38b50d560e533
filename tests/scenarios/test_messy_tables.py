"""Tables as people save or type them give the same case as clean ones."""

import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pandas as pd
import pytest

import planner
from scenarios.case import loads_of
from tests.support import TWO_BUS, assert_same_case, meshed_case, write_case

CLEAN = {
    "buses": "bus,peak_load_mw\n1,1200.5\nKöln,60",
    "generators": "name,bus,capacity_mw,mttf_h,mttr_h\nG1,1,2000,1460,45\nG2,1,50,12000,100",
    "branches": "name,from_bus,to_bus,x_pu,rating_mw,tap,forced_outage_rate\nL1,1,Köln,0.125,70,1.025,0.01",
    "load": "hour,load_pu\n1,0.5\n2,1",
}


def european(text):
    return text.replace(",", ";").replace(".", ",")


def grouped(text, mark):
    return re.sub(r"\b(\d+)(\d{3})(?=\D|$)(?<![.,]\d\d\d)", rf"\1{mark}\2", text)


def spelt_headers(text):
    header, rows = text.split("\n", 1)
    return (
        ", ".join(re.sub(r" (Mw|H|Pu)$", r" (\1)", name.replace("_", " ").title()) for name in header.split(","))
        + "\n"
        + rows
    )


WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows code page": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "declared separator": lambda text: "sep=|\n" + text.replace(",", "|"),
    "decimal commas": european,
    "points between thousands": lambda text: grouped(european(text), "."),
    "commas between thousands": lambda text: grouped(text.replace(",", "\t"), ","),
    "spaces between thousands": lambda text: grouped(text, "\u00a0"),
    "headers in words": spelt_headers,
    "titles and gaps": lambda text: "Our system, 2026\n\n" + text.replace("\n", "\n,,\n") + "\n# checked in May\n",
    "quotes and padding": lambda text: "\n".join(
        ", ".join(f'" {c} "' for c in row.split(",")) for row in text.split("\n")
    ),
    "bus 1.0": lambda text: re.sub(r"(?<=[12]),1,", ",1.0,", text),
    "percent signs": lambda text: text.replace(",0.01", ",1%").replace(",0.5", ",50 %"),
    "kilowatts": lambda text: (
        text.replace("capacity_mw", "capacity_kw").replace(",2000,", ",2000000,").replace(",50,", ",50000,")
    ),
    "trailing separators": lambda text: text.replace("\n", ",\n") + ",",
}


@pytest.mark.parametrize("way", WAYS)
def test_a_folder_saved_any_way(tmp_path, way):
    clean = planner.load_case(write_case(tmp_path / "clean", CLEAN))
    for name, text in CLEAN.items():
        saved = WAYS[way](text)
        (tmp_path / f"{name}.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert_same_case(planner.load_case(tmp_path), clean)


@pytest.mark.parametrize("way", list(WAYS)[:1] + list(WAYS)[2:5])
def test_a_scenario_saved_any_way(tmp_path, way):
    saved = WAYS[way]('# für später\nbase = "rbts"\npeak_mw = 200')
    (tmp_path / "s.toml").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert planner.load_case(tmp_path / "s.toml").peak_load_mw == pytest.approx(200)


def test_text_that_is_not_utf_8_is_never_guessed_in_silence(tmp_path):
    (tmp_path / "s.toml").write_bytes('base = "rbts"\ndescription = "Köln"'.encode("cp1252"))
    assert "read as cp1252" in planner.load_case(tmp_path / "s.toml").warnings[0]
    (tmp_path / "s.toml").write_bytes('base = "rbts"\ndescription = "äöü"\n# '.encode() + b"\xe9")
    with pytest.raises(planner.InputError, match="line 3: has a byte that is not UTF-8"):
        planner.load_case(tmp_path / "s.toml")


def test_a_number_that_could_be_two_is_refused_with_the_reason(tmp_path):
    tables = {"buses": "bus;peak_load_mw\nA;1,200", "generators": "name;bus;capacity_mw\nG;A;2000", "branches": None}
    with pytest.raises(planner.InputError, match=r"row 2, column peak_load_mw: '1,200' could be 1200 or 1\.2000"):
        planner.load_case(write_case(tmp_path, **tables))


def local_clock(stamp):
    summer = datetime(2024, 3, 31, 1) <= stamp - timedelta(hours=1) < datetime(2024, 10, 27, 1)
    return stamp + timedelta(hours=summer)


STAMPS = {
    "iso": lambda stamp: stamp.isoformat(),
    "utc": lambda stamp: f"{stamp:%Y-%m-%dT%H:%M}Z",
    "offsets": lambda s: (
        (s - timedelta(hours=1))
        .replace(tzinfo=UTC)
        .astimezone(timezone(local_clock(s) - s + timedelta(hours=1)))
        .isoformat()
    ),
    "clock changes": lambda stamp: f"{local_clock(stamp):%Y-%m-%d %H:%M}",
    "day first": lambda stamp: f"{stamp:%d.%m.%Y %H:%M}",
    "american": lambda stamp: f"{stamp:%m/%d/%Y %I:%M %p}",
    "hour ending": lambda stamp: f"{stamp:%Y-%m-%d} {stamp.hour + 1:02}:00",
    "date and hour": lambda stamp: f"{stamp:%Y-%m-%d},{stamp.hour + 1}",
    "spreadsheet days": lambda stamp: f"{(stamp - datetime(1899, 12, 30)) / timedelta(days=1):.6f}",
    "no leap day": lambda stamp: None if (stamp.month, stamp.day) == (2, 29) else stamp.isoformat(),
}


@pytest.mark.parametrize("spelling", STAMPS)
def test_timestamps(tmp_path, spelling):
    stamps = [text for hour in range(8784) if (text := STAMPS[spelling](datetime(2024, 1, 1) + timedelta(hours=hour)))]
    header = "Date,Hour" if "," in stamps[0] else "Timestamp"
    rows = "\n".join(f"{stamp},{row / 10000}" for row, stamp in enumerate(stamps))
    case = planner.load_case(write_case(tmp_path, load=f"{header},load_pu\n{rows}"))
    np.testing.assert_allclose(loads_of(case).shapes[:, 0], np.arange(len(stamps)) / 10000)
    assert not case.warnings


def test_a_workbook_as_someone_typed_it(tmp_path):
    book = openpyxl.Workbook()
    for name, text in TWO_BUS.items():
        sheet = book.create_sheet(name.title())
        sheet["B1"] = "Our system"
        for number, row in enumerate(spelt_headers(text).split("\n"), 3):
            for column, cell in enumerate(row.split(","), 2):
                sheet.cell(number, column, float(cell) if cell[0].isdigit() and column % 2 else cell)
    book.create_sheet("Load uncertainty").append(["Deviation (%)", "Probability"])
    book["Load uncertainty"].append([0.05, 1])
    for cell in book["Load uncertainty"][2]:
        cell.number_format = "0%"
    book.save(tmp_path / "typed.xlsx")
    expected = write_case(tmp_path / "clean", load_uncertainty="deviation_percent,probability\n5,1")
    assert_same_case(planner.load_case(tmp_path / "typed.xlsx"), planner.load_case(expected))
    book["Buses"]["C4"] = "=20+20"
    book.save(tmp_path / "typed.xlsx")
    with pytest.raises(planner.InputError, match="sheet Buses, cell C4: is a formula with no stored result"):
        planner.load_case(tmp_path / "typed.xlsx")


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
@pytest.mark.parametrize("seed", range(5))
def test_round_trips(tmp_path, seed, target):
    rng, case = np.random.default_rng(seed), meshed_case(seed, hours=5)
    odd = ["=1+1", "<b>x</b>", "a,b;c", 'say "hi"', "'quoted", "-5", "Åre 電", "#1", "007", "@x", "1,234", "NA"]
    case.generators["name"] = rng.choice(odd, 4, replace=False)
    case.branches.loc[0, ["rating_mw", "in_service"]] = np.inf, False
    case.buses["peak_load_mw"] = [1.234, 0.125, 1e-7, 123456.789]
    planner.convert(case, tmp_path / target)
    assert_same_case(planner.load_case(tmp_path / target), planner.load_case(case))
    if target.endswith("xlsx"):
        assert not [
            c for sheet in openpyxl.load_workbook(tmp_path / target) for row in sheet for c in row if c.data_type == "f"
        ]
        with pytest.raises(planner.InputError, match="already exists"):
            planner.convert(case, tmp_path / target)


def test_pandas_tables_go_straight_in():
    case = planner.load_case(
        {
            "buses": pd.DataFrame({"peak_load_mw": [10]}, index=pd.Index([1], name="bus")),
            "generators": {"name": ["G"], "bus": [1.0], "capacity_kw": [20_000]},
            "load": pd.DataFrame({"load_pu": [0.5, 1]}, index=pd.date_range("2025-01-01", periods=2, freq="h")),
        }
    )
    assert (case.capacity_mw, loads_of(case).total_mw().tolist()) == (20, [5, 10])


def test_load_shed_with_nothing_out_is_warned_of(two_bus):
    with pytest.warns(planner.StudyWarning, match="2 MW is shed at peak with nothing out"):
        planner.show(two_bus, peak=120)

import numpy as np
import pandas as pd
import pytest

import planner
from formulations.rules import Rules
from reliability.simulation.weather import Weather
from reliability.system import System
from scenarios.wind.model_files import read_model
from scenarios.wind.power_curve import PowerCurve
from tests.support import SHARED, assert_near, assert_same_case, meshed_tables, needs_shared, write_case

pytestmark = pytest.mark.filterwarnings("ignore:.*has no dates")
CHAIN = np.array([[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0.05, 0.25, 0.7]])


@pytest.fixture(autouse=True)
def short_validation(monkeypatch, request):
    if "saskatchewan" not in request.node.name:
        monkeypatch.setattr("planner.studies.wind.VALIDATION_YEARS", 20)


@pytest.fixture
def chain(tmp_path):
    (tmp_path / "chain.toml").write_text(f"[markov]\nlevels_pu = [0, 0.5, 1]\ntransitions = {CHAIN.tolist()}")
    return tmp_path / "chain.toml"


def speeds(hours=3000, seed=0):
    rng = np.random.default_rng(seed)
    kmh = np.convolve(rng.weibull(2, hours + 2) * 22, np.ones(3) / 3, "valid").round(1)
    return pd.DataFrame({"time": pd.date_range("2020-01-01", periods=hours, freq="h"), "wind_speed_kmh": kmh})


def test_the_power_curve_is_the_published_one():
    power_pu = PowerCurve(np.array([14.4, 36, 80]))(np.array([14.4, 25.2, 30, 36, 80, 80.1]))
    assert power_pu == pytest.approx([0, 0.343, 0.0311111 - 0.0215432 * 30 + 0.00134602 * 900, 1, 1, 0], abs=1e-5)


def test_a_chain_is_recovered_from_its_own_series(chain, tmp_path):
    series = planner.wind_synth(chain, years=30).series
    planner.wind_fit(series, states=3, out=tmp_path / "fit")
    fitted = read_model(str(tmp_path / "fit")).process
    assert list(fitted.levels_pu) == [0, 0.5, 1]
    assert np.abs(fitted.transitions - CHAIN).max() < 0.025


@pytest.mark.parametrize(("order", "transform"), [("2,1", False), (None, True)])
def test_an_arma_model_is_recovered_from_a_series_with_gaps(order, transform):
    from scipy.signal import lfilter

    rng, hour = np.random.default_rng(1), np.arange(10 * 8760)
    process = lfilter([1, 0.4], [1, -1.1, 0.3], rng.normal(size=len(hour)))
    kmh = np.where(rng.random(len(hour)) < 0.01, np.nan, 50 + 5 * np.sin(hour / 24 * 2 * np.pi) + 2 * process)
    result = planner.wind_fit(pd.DataFrame({"speed_kmh": kmh}), model="arma", order=order, transform=transform)
    assert result.model["ar"] + result.model["ma"] == pytest.approx([1.1, -0.3, 0.4], abs=0.03)
    assert list(result.hours["synthetic_mean_speed_kmh"]) == pytest.approx(
        50 + 5 * np.sin(hour[:24] / 24 * 2 * np.pi), abs=0.5
    )


def test_the_bundled_site_has_the_statistics_computed_for_it():
    series = planner.wind_synth("regina", years=100).series
    assert [series["speed_kmh"].mean(), series["speed_kmh"].std(), series["power_pu"].mean()] == pytest.approx(
        [19.59, 9.28, 0.237], rel=0.012
    )
    assert series["speed_kmh"].autocorr() == pytest.approx(0.876, abs=0.005)


@needs_shared
@pytest.mark.parametrize(("model", "quantity"), [("markov", "power"), ("arma", "speed")])
@pytest.mark.parametrize(
    ("site", "facts"),
    [
        ("swift_current_1989_2003", [131472, 570, 19.28]),
        ("regina_2001_2003", [26280, 9, 18.52]),
        ("north_battleford_1989_2003", [131472, 221, 13.79]),
    ],
)
def test_saskatchewan_monthly_means(site, facts, model, quantity):
    result = planner.wind_fit(SHARED / "data" / "wind" / f"{site}.csv", model=model)
    assert [result.record[key] for key in ("hours", "missing_hours", "mean_speed_kmh")] == pytest.approx(
        facts, abs=0.005
    )
    assert result[f"largest_monthly_{quantity}_error_percent"] < 2


@needs_shared
def test_agency_files_as_issued_equal_the_plain_table(cli_json):
    files = sorted((SHARED / "data" / "wind" / "eccc_original").glob("*4028040*"), reverse=True)
    plain = pd.read_csv(SHARED / "data" / "wind" / "swift_current_1989_2003.csv").tail(8760)
    issued = cli_json("wind", "fit", *files)
    assert issued["record"] == planner.wind_fit(plain).record and not issued["warnings"]
    with pytest.raises(planner.InputError, match="more than one record"):
        planner.wind_fit(files[0].parent)


FORMS = {
    "m/s": lambda t: t.assign(wind_speed_kmh=t["wind_speed_kmh"] / 3.6).rename(
        columns={"wind_speed_kmh": "Wind Speed (m/s)"}
    ),
    "knots": lambda t: t.assign(wind_speed_kmh=t["wind_speed_kmh"] / 1.852).set_axis(["valid", "sknt"], axis=1),
    "shuffled": lambda t: t.sample(frac=1, random_state=0),
    "half-hourly": lambda t: pd.concat([t, t.assign(time=t["time"] + pd.Timedelta("30min"))]),
    "date and time": lambda t: t.assign(date=t["time"].dt.strftime("%d.%m.%Y"), time=t["time"].dt.strftime("%H:%M")),
    "parts": lambda t: t.assign(
        **{part: getattr(t["time"].dt, part) for part in ("year", "month", "day", "hour")}
    ).drop(columns="time"),
}


@pytest.mark.filterwarnings("ignore:these months")
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_record_agree(form, tmp_path):
    FORMS[form](speeds()).to_csv(tmp_path / "wind.csv", index=False)
    expected, found = planner.wind_fit(speeds()), planner.wind_fit(tmp_path / "wind.csv")
    assert found.record == pytest.approx(expected.record, abs=1e-5)
    assert list(found.hours["record_mean_power_pu"]) == pytest.approx(
        list(expected.hours["record_mean_power_pu"]), abs=1e-5
    )


@pytest.mark.filterwarnings("ignore::planner.StudyWarning")
def test_gaps_of_every_kind_are_counted():
    table = speeds().astype({"wind_speed_kmh": object}).drop(range(100, 110))
    table.loc[[5, 6, 7], "wind_speed_kmh"] = [None, -999, "M"]
    assert [planner.wind_fit(table).record[key] for key in ("hours", "missing_hours")] == [3000, 13]


@pytest.mark.filterwarnings("ignore:these months")
def test_hub_height_and_a_tabulated_curve(tmp_path):
    (tmp_path / "curve.csv").write_text("speed_ms,power_kw\n0,0\n50,2000\n")
    result = planner.wind_fit(speeds(), power_curve=tmp_path / "curve.csv", hub_height=160, shear=0.25)
    assert result.record["mean_power_pu"] == pytest.approx(2 * result.record["mean_speed_kmh"] / 180, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.rename(columns={"wind_speed_kmh": "speed"}), {}, "names no unit"),
        (lambda t: t, {"unit": "m/s"}, "says km/h, not m/s"),
        (lambda t: t.assign(speed_ms=1), {}, "choose one with --column"),
        (
            lambda t: t.assign(wind_speed_kmh=t["wind_speed_kmh"].mask(t.index == 3, -4)),
            {},
            "row 4, column wind_speed_kmh",
        ),
        (lambda t: pd.concat([t, speeds(seed=1)]), {}, "two records"),
        (lambda t: t.head(50), {}, "too few"),
        (lambda t: t, {"order": "2,1"}, "needs --model arma"),
        (lambda t: t, {"turbine": "4,10,25"}, "in km/h"),
    ],
)
def test_bad_records_and_options(change, options, message):
    with pytest.raises(planner.InputError, match=message):
        planner.wind_fit(change(speeds()), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[arma]\nar = [1.01]\nnoise_sd = 1\nmean_kmh = 20\nsd_kmh = 9", "must be stationary"),
        ("[markov]\nlevels_pu = [0, 1]\ntransitions = [[0.5, 0.4], [0, 1]]", "row 1 of month 1"),
        ("[markov]\nlevels_pu = [0, 1]\ntransitions = [[1], [0, 1]]", "key transitions"),
        ('base = "rbts"', "is not a wind model"),
        ("format_version = 99", "upgrade"),
    ],
)
def test_bad_model_files(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(planner.InputError, match=message):
        planner.wind_synth(tmp_path / "model.toml")


def windy(models, correlation=None, **columns):
    tables = meshed_tables(0, hours=96)
    farms = pd.DataFrame(
        {"name": ["W1", "W2"], "bus": [1, 2], "capacity_mw": 25, "wind_model": list(map(str, models)), **columns}
    )
    tables["generators"] = pd.concat([tables["generators"], farms])
    return tables | ({} if correlation is None else {"wind_correlation": {"correlation": [correlation]}})


@pytest.mark.parametrize(
    ("other", "asked", "expected"), [("chain", None, 1), ("chain", 0.5, 0.5), ("regina", None, 0), ("regina", 0.4, 0.4)]
)
def test_correlation_between_farms(chain, other, asked, expected):
    system = System.of(planner.load_case(windy([chain, chain if other == "chain" else other], asked)), Rules("none"))
    output = Weather(system, 1).in_snapshots(np.arange(20_000), np.zeros(20_000, np.int64))[:, 0]
    assert np.corrcoef(output.T)[0, 1] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    "options", [{"years": 8000, "plain": True}, {"years": 1500}, {"method": "sampling", "samples": 100_000}]
)
@pytest.mark.parametrize("kind", ["correlated", "turbines"])
def test_simulations_agree_with_the_multi_state_farm(chain, kind, options):
    tables = (
        windy(["regina", "swift-current"], 0.8)
        if kind == "correlated"
        else windy([chain, "regina"], turbines=[2, 9], mttf_h=60, mttr_h=30)
    )
    truth = planner.assess(tables, method="analytical").system
    found = planner.assess(tables, network="none", **options).system
    for key in ("eens_mwh_per_yr", "lole_h_per_yr"):
        assert_near(found[key], truth[key].value, 0.004 * truth[key].value)


def test_both_samplers_find_one_frequency_with_wind_and_a_network(chain):
    sequential = planner.assess(windy([chain, "regina"]), years=6000).system["lolf_per_yr"]
    sampled = planner.assess(windy([chain, "regina"]), method="sampling", samples=150_000).system["lolf_per_yr"]
    assert_near(sampled, sequential.value, sequential.stderr)


def test_cut_sets_take_a_farm_as_one_multi_state_unit(chain):
    tables = windy([chain, "regina"])
    tables["generators"] = tables["generators"].query("name != 'W2'")
    found = planner.cutsets(tables, network="none", order=5).system["lolp"]
    assert found.value == pytest.approx(
        planner.assess(tables, method="analytical", load="peak").system["lolp"].value, rel=1e-3
    )


@pytest.mark.filterwarnings("ignore:these months")
@pytest.mark.parametrize("model", ["markov", "arma"])
@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_a_fitted_model_travels_inside_a_converted_case(tmp_path, cli, model, target):
    speeds().to_csv(tmp_path / "wind.csv", index=False)
    assert (
        cli("wind", "fit", tmp_path / "wind.csv", "--model", model, "--out", tmp_path / "case" / "site").exit_code == 0
    )
    assert "<svg" in (tmp_path / "case" / "site" / "report.html").read_text()
    write_case(
        tmp_path / "case", generators="name,bus,capacity_mw,mttf_h,mttr_h,wind_model\nG,A,110,900,100,\nW,B,50,,,site"
    )
    planner.convert(tmp_path / "case", tmp_path / target)
    assert_same_case(planner.load_case(tmp_path / target), planner.load_case(tmp_path / "case"))
    one, other = (planner.assess(tmp_path / name, years=5).system["eens_mwh_per_yr"] for name in ("case", target))
    assert one == other

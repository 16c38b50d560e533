"""The tables of a case: every column's type, range and default, declared once."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

BASE_MVA = 100.0
HOURS_PER_YEAR = 8760
FORMAT_VERSION = 1
TIME_HEADERS = ("hour", "timestamp", "datetime", "date", "time")
REPAIR_DISTRIBUTIONS = ("exponential", "fixed", "gamma", "lognormal", "weibull")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "flag"] = "number"
    required: bool = False
    default: float | str | bool = nan
    low: float = -inf
    high: float = inf
    above_low: bool = False  # the lower limit itself is not allowed
    may_be_infinite: bool = False
    refers_to: str | None = None  # the table whose key this column must name
    or_refers_to: str | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[Column, ...]
    key: str | None = None  # the column whose values are unique
    is_series: bool = False  # one row for each hour, with further columns that the user names

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def headers(self) -> list[str]:
        """Those by which its header row can be known."""
        return [*self.column_names, *(TIME_HEADERS if self.is_series else ())]


def _name(name: str, refers_to: str | None = None) -> Column:
    return Column(name, "text", required=True, refers_to=refers_to)


def _positive(name: str, *, required: bool = False, default: float = nan) -> Column:
    return Column(name, required=required, default=default, low=0, above_low=True)


def _rating(name: str, *, required: bool = False) -> Column:
    return Column(name, required=required, low=0, above_low=True, may_be_infinite=True)


_PROBABILITY = Column("probability", required=True, low=0, high=1)
_SHARE = Column("share", required=True, low=0, high=1)
SUPPLY_TYPE = Column("supply_type", "text", default="", choices=("single", "multi"))
_KIND = Column("kind", "text", default="")
_IN_SERVICE = Column("in_service", "flag", default=True)
_OUTAGE_DATA = (
    _positive("mttf_h"),
    Column("mttr_h", low=0),
    Column("failures_per_year", low=0),
    Column("forced_outage_rate", low=0, high=1),
    Column("repair_distribution", "text", default="exponential", choices=REPAIR_DISTRIBUTIONS),
    _positive("repair_sd_h"),
)
_DERATING = (_positive("derated_capacity_mw"), _positive("mttd_h"), _positive("mtdr_h"))
_WIND = (Column("wind_model", "text", default=""), Column("turbines", low=1, high=10_000))
_CURVE = (Column("time_pu", required=True, low=0, high=1), Column("load_pu", required=True, low=0))
_WINDOW = (Column("start_hour", low=1), _positive("duration_h"), Column("start_week", low=1), _positive("weeks"))

_TABLES = (
    Table(
        "buses",
        (
            _name("bus"),
            Column("peak_load_mw", required=True),
            Column("peak_load_mvar"),
            Column("v_min_pu", default=0.95, low=0, high=2, above_low=True),
            Column("v_max_pu", default=1.05, low=0, high=2, above_low=True),
            Column("shunt_mvar", default=0.0),
            Column("shunt_mw", default=0.0),
            Column("iear_per_kwh", low=0),
            Column("priority", low=0),
            Column("flat_load", "flag", default=False),
            Column("load_sd_percent", low=0, high=24),
            Column("base_kv", low=0),
            Column("area", "text", default=""),
            SUPPLY_TYPE,
            Column("transformers", low=0, high=10),
            _positive("transformer_failures_per_year", default=0.02),
            _positive("transformer_mttr_h", default=768.0),
        ),
        key="bus",
    ),
    Table(
        "generators",
        (
            _name("name"),
            _name("bus", "buses"),
            Column("capacity_mw", required=True, low=0),
            *_OUTAGE_DATA,
            Column("q_min_mvar"),
            Column("q_max_mvar"),
            *_DERATING,
            Column("cost_per_mwh"),
            Column("loading_order"),
            *_WIND,
            Column("exports", "flag", default=True),
            Column("response_time_h", default=0.0, low=0),
            Column("start_failure_probability", default=0.0, low=0, high=1),
            _KIND,
            _IN_SERVICE,
        ),
        key="name",
    ),
    Table(
        "branches",
        (
            _name("name"),
            _name("from_bus", "buses"),
            _name("to_bus", "buses"),
            Column("x_pu", required=True),
            _rating("rating_mw", required=True),
            *_OUTAGE_DATA,
            Column("r_pu", default=0.0),
            Column("b_pu", default=0.0),
            _positive("tap", default=1.0),
            Column("shift_deg", default=0.0, low=-180, high=180),
            _rating("emergency_rating_mw"),
            Column("dc_link", "flag", default=False),
            Column("reverse_rating_mw", low=0, may_be_infinite=True),
            _KIND,
            _IN_SERVICE,
        ),
        key="name",
    ),
    Table("load", (Column("hour", required=True), Column("load_pu")), is_series=True),
    Table("availability", (Column("hour", required=True),), is_series=True),
    Table(
        "storage",
        (
            _name("name"),
            _name("bus", "buses"),
            _positive("power_mw", required=True),
            _positive("energy_mwh", required=True),
            Column("charge_mw", low=0),
            Column("charge_efficiency", default=1.0, low=0, high=1, above_low=True),
            Column("discharge_efficiency", default=1.0, low=0, high=1, above_low=True),
            Column("initial_charge", default=1.0, low=0, high=1),
            *_OUTAGE_DATA,
            _KIND,
            _IN_SERVICE,
        ),
        key="name",
    ),
    Table(
        "flexible_loads",
        (
            _name("name"),
            Column("bus", "text", default="", refers_to="buses"),
            Column("kind", "text", required=True, choices=("interruptible", "shiftable")),
            _positive("power_mw"),
            Column("share", low=0, high=1, above_low=True),
            Column("hours", default=24.0, low=0, high=HOURS_PER_YEAR, above_low=True),
            Column("hours_per_year", default=inf, low=0, may_be_infinite=True),
            Column("payback", default=1.0, low=0.01, high=10),
            _positive("within_h", default=24.0),
            _IN_SERVICE,
        ),
        key="name",
    ),
    Table(
        "fleet",
        (
            Column("charging", "text", default="arrive", choices=("arrive", "tou", "none")),
            Column("smart_share", default=0.0, low=0, high=1),
            Column("any_hour", "flag", default=False),
            Column("v2g", "flag", default=False),
            Column("off_peak_from_h", default=19.0, low=0, high=24),
            Column("off_peak_until_h", default=7.0, low=0, high=24),
        ),
    ),
    Table("vehicles", (_name("bus", "buses"), Column("count", required=True, low=0))),
    Table(
        "vehicle_classes",
        (
            _name("name"),
            _SHARE,
            Column("battery_mwh", required=True, low=0, high=2, above_low=True),
            _positive("range_km", required=True),
            Column("depth_of_discharge", default=0.7, low=0, high=1, above_low=True),
        ),
    ),
    Table(
        "chargers",
        (
            _name("name"),
            _SHARE,
            Column("power_mw", required=True, low=0, high=1.2, above_low=True),
            Column("efficiency", default=0.9, low=0, high=1, above_low=True),
        ),
    ),
    Table(
        "travel",
        (
            Column("quantity", "text", required=True, choices=("distance_km", "arrival_h", "departure_h")),
            *(Column(name, low=0) for name in ("mean", "sd", "low", "high")),
            Column("probability", low=0, high=1),
        ),
    ),
    Table("wind_models", (_name("model"), _name("key"), _name("values"))),
    Table(
        "wind_correlation",
        (
            Column("farm_1", "text", default="", refers_to="generators"),
            Column("farm_2", "text", default="", refers_to="generators"),
            Column("correlation", required=True, low=-1, high=1),
        ),
    ),
    Table("load_steps", (Column("load_pu", required=True, low=0), _PROBABILITY)),
    Table("sectors", (_name("bus", "buses"), _name("sector"), Column("peak_mw", required=True, low=0))),
    Table("sector_shapes", (Column("hour", required=True),), is_series=True),
    Table(
        "load_correlation",
        (
            Column("bus_1", "text", default="", refers_to="buses"),
            Column("bus_2", "text", default="", refers_to="buses"),
            Column("correlation", required=True, low=-1, high=1),
        ),
    ),
    Table("maintenance", (_name("name"), *_WINDOW, Column("peak_pu", low=0, high=1, above_low=True))),
    Table(
        "failure_factors",
        (_name("applies_to"), Column("factor", required=True, low=0), *_WINDOW, Column("weather_year", low=1)),
    ),
    Table("load_curve", _CURVE),
    Table("daily_peaks", _CURVE),
    Table(
        "load_uncertainty",
        (Column("deviation_percent", required=True, low=-100, above_low=True), _PROBABILITY),
    ),
    Table(
        "unit_states",
        (
            Column("name", "text", required=True, refers_to="generators", or_refers_to="candidates"),
            Column("capacity_mw", required=True, low=0),
            _PROBABILITY,
            _positive("mean_duration_h"),
        ),
    ),
    Table(
        "common_mode",
        (
            _name("name"),
            _name("branch_1", "branches"),
            _name("branch_2", "branches"),
            Column("failures_per_year", required=True, low=0),
            _positive("mttr_h", required=True),
        ),
        key="name",
    ),
    Table(
        "energy_limits",
        (
            _name("name", "generators"),
            Column("energy_mwh", required=True, low=0),
            Column("probability_at_least", default=1.0, low=0, high=1),
        ),
    ),
    Table(
        "damage_functions",
        (
            Column("applies_to", "text", default=""),
            Column("duration_min", required=True, low=0),
            Column("cost_per_kw", required=True, low=0),
            Column("extrapolate", "flag", default=False),
        ),
    ),
    Table(
        "costs",
        (Column("annual_cost"), Column("investment"), _positive("life_years"), Column("discount_rate", low=0, high=1)),
    ),
    Table("forecast", (Column("year", required=True, low=0), _positive("peak_mw", required=True))),
    Table(
        "candidates",
        (
            _name("name"),
            Column("like", "text", default=""),
            Column("bus", "text", default="", refers_to="buses"),
            _positive("capacity_mw"),
            _positive("energy_mwh"),
            Column("charge_efficiency", low=0, high=1, above_low=True),
            Column("discharge_efficiency", low=0, high=1, above_low=True),
            Column("from_bus", "text", default="", refers_to="buses"),
            Column("to_bus", "text", default="", refers_to="buses"),
            *(Column(name) for name in ("x_pu", "r_pu", "b_pu")),
            _rating("rating_mw"),
            _rating("emergency_rating_mw"),
            Column("uprates", "text", default="", refers_to="branches"),
            *_OUTAGE_DATA,
            *_DERATING,
            Column("q_min_mvar"),
            Column("q_max_mvar"),
            Column("cost_per_mwh"),
            *_WIND,
            _KIND,
            Column("most_units", default=1.0, low=1, high=1000),
            Column("earliest_year", default=0.0, low=0),
            Column("capital_cost", low=0),
            Column("annual_cost", low=0),
            _positive("life_years"),
        ),
        key="name",
    ),
)

TABLES = {table.name: table for table in _TABLES}
REQUIRED_TABLES = ("buses", "generators")
COMPONENT_TABLES = ("generators", "branches", "common_mode", "storage", "flexible_loads")
FLEET_TABLES = ("fleet", "vehicles", "vehicle_classes", "chargers", "travel")
LOAD_SHAPE_TABLES = ("load", "load_curve", "load_steps")
LOAD_TABLES = (*LOAD_SHAPE_TABLES, "daily_peaks", "sectors", "sector_shapes")

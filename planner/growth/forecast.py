"""The years ahead, as every study of growth reads them from its case and options."""

from planner.output.units import amount
from planner.study import Study
from scenarios.errors import InputError, require_number

DEFAULT_HORIZON, DEFAULT_GROWTH, DEFAULT_DISCOUNT_RATE = 10, 0.01, 0.08


def discount_rate_of(study: Study, given: float | None) -> float:
    require_number(
        "--discount-rate (a share, so 0.08 is 8 %)", rate := DEFAULT_DISCOUNT_RATE if given is None else given, 0, 1
    )
    study.run["discount_rate"] = float(rate)
    return float(rate)


def yearly_peaks_mw(study: Study, horizon: int | None, growth: float | None) -> dict[int, float]:
    table, today_mw = study.case.tables["forecast"].sort_values("year"), study.case.peak_load_mw
    if horizon is not None:
        require_number("--horizon", horizon, 1, 100, whole=True)
    if today_mw <= 0:
        raise InputError(f"{study.case.name}: the net peak is not above zero and cannot be scaled")
    if len(table) and "peak" not in study.options and abs(table["peak_mw"].iloc[0] / today_mw - 1) > 0.005:
        first, own = (amount(mw, "MW", study.case.in_kw) for mw in (table["peak_mw"].iloc[0], today_mw))
        used = "the forecast is used" if growth is None else "--growth starts from the buses"
        study.warn(f"the forecast table starts at {first}, but the buses table has a peak of {own}; {used}")
    if len(table) and growth is None:
        if "peak" in study.options:
            raise InputError(
                "the forecast table gives the peaks; leave out --peak, or give --growth to replace the table"
            )
        if horizon is not None and horizon >= len(table):
            raise InputError(f"--horizon {horizon} is beyond the {len(table) - 1} years of the forecast table")
        table = table.head(len(table) if horizon is None else int(horizon) + 1)
        study.run["horizon"] = len(table) - 1
        return dict(zip(map(int, table["year"]), table["peak_mw"], strict=True))
    horizon, growth = int(horizon or DEFAULT_HORIZON), DEFAULT_GROWTH if growth is None else growth
    require_number("--growth (a share, so 0.01 is 1 %)", growth, -0.5, 0.5)
    study.run |= {"horizon": horizon, "growth": growth}
    return {year: today_mw * (1 + growth) ** year for year in range(horizon + 1)}

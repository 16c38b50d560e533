"""The published figures of the three theses that study a network."""

from benchmarks.validation.checks import Check, Comparison, Source, risk

_RTS_LIST = (
    "With load shed at its power factor, four branches fail alone here, and the thesis's third-order sets suggest a "
    "dispatch with higher losses."
)
_FLEET = (
    "Our travel distributions are parametric, not the thesis's, and probably put less charging in the peak hour, so "
    "its rows with vehicles are matched in trend only. With ours, time-of-use charging is worse at the peak but loses "
    "less energy over the day than charging on arrival."
)
_LAMI_RBTS = "rbts-lami --network ac --ratings none --separate-mvar"


def _day(lolp: float, lole: float, eens: float, gap: str = "") -> list[Check]:
    return [
        Check("LOLP sum at peak", "system.lolp_at_peak_sum", lolp, 0.1, gap),
        Check("LOLE sum, h/day", "system.lole_sum_h_per_day", lole, 0.1, gap),
        Check("EENS sum, MWh/day", "system.eens_sum_mwh_per_day", eens, 0.1, gap),
    ]


LAMI = Source(
    "Lami",
    "Badr Lami, *New Approaches to Composite Reliability Assessment of Smart Power Systems*. The RBTS figures need no "
    "ratings and a wide voltage band, neither of which the thesis states.",
    [
        Comparison(
            "Table 4.1",
            f"cutsets {_LAMI_RBTS}",
            [
                Check("Cut sets", "cut_sets.count", 44, 0, "The table omits G4 + G8 + G11, which its total needs."),
                Check("LOLP sum", "system.lolp_sum", 0.0112529, 1e-4),
            ],
        ),
        Comparison(
            "Chapter 4",
            f"cutsets {_LAMI_RBTS} --lead-time 10",
            [Check("LOLP sum in 10 h", "system.lolp_sum", 0.0010822, 1e-3)],
        ),
        Comparison(
            "Chapter 4",
            "cutsets rts79 --network ac",
            [
                Check("Cut sets", "cut_sets.count", 585, 0, _RTS_LIST),
                Check("LOLP sum", "system.lolp_sum", 0.1562166, 0.01, _RTS_LIST),
            ],
        ),
        Comparison("Table 5.2", "flex rts79 --network ac --charging none", _day(0.1221, 0.6864, 67.25)),
        Comparison("Table 5.2", "flex rts79 --network ac", _day(0.3531, 1.5536, 167.73, _FLEET)),
    ],
)


def _li(base: str, load: str, eens: float, lole: float, enlc: float, tolerance: float) -> Comparison:
    return Comparison(
        "Table 2.7" if base == "rbts" else "Table 2.10",
        f"assess stepped-{base}.toml --method sampling --samples 200000 --load-blocks 2 --load {load}",
        [*risk(lole, eens, tolerance), Check("ENLC, /yr", "system.enlc_per_yr", enlc, tolerance)],
        {f"stepped-{base}.toml": f'base = "{base}"\nload_step_pu = 0.05'},
    )


def _remedy(table: str, name: str, twins: tuple[str, ...], eens: float, tolerance: float) -> Comparison:
    lines = ", ".join(f'{{ name = "{twin}b", like = "{twin}" }}' for twin in twins)
    return Comparison(
        f"Table {table}",
        f"assess {name}.toml --method sampling --samples 400000 --peak 299.7",
        [Check("EENS, MWh/yr", "system.eens_mwh_per_yr", eens, tolerance)],
        {f"{name}.toml": f'base = "mrbts"\nload_step_pu = 0.05\nbranches = [{lines}]'},
    )


LI = Source(
    "Li",
    "Yifeng Li, *Bulk System Reliability Evaluation in a Deregulated Power Industry*. The thesis does not state its "
    "stepped load, half-load blocks or continuous ratings, but its figures need all three. The tolerances are about "
    "three standard errors of its own runs.",
    [
        _li("rbts", "peak", 1070.141, 86.61, 5.25586, 0.04),
        _li("rbts", "annual", 152.3497, 12.09, 1.27965, 0.06),
        _li("rts79", "peak", 129932.7, 737.5, 58.1055, 0.03),
        _li("rts79", "annual", 2413.923, 17.58, 1.52049, 0.06),
        _remedy("D.14", "stepped-mrbts", (), 272.164, 0.05),
        _remedy("D.18", "remedy-1", ("L1", "L9"), 0.74056, 1.35),
        _remedy("D.20", "remedy-2", ("L4", "L9"), 61.67561, 0.06),
    ],
)

_LOSSES = "The thesis's network runs are AC, and lossless DC falls short of them in energy."
_AC = (
    "We enforce every voltage and reactive limit, and shed load at its power factor, where the thesis corrects voltage "
    "by shedding Mvar alone."
)
_WIND = "The thesis's hourly wind means and deviations are not published; we use its yearly ones."
_HEALTH = "--network none --wellbeing --contingencies largest-installed --hourly --years 10000"
_FARM = 'base = "rbts"\ngenerators = [{ name = "W", bus = 4, capacity_mw = 30, wind_model = "regina" }]'


def _marginal(hours: float, tolerance: float) -> Check:
    return Check("Marginal, h/yr", "system.marginal_h_per_yr", hours, tolerance)


HUANG = Source(
    "Huang",
    "Dange Huang, *Bulk Electric System Reliability Evaluation Incorporating Wind Power and Demand Side Management*. "
    "The loss allowances stand for the thesis's AC losses, and were chosen from its Tables 2.6 and 2.10.",
    [
        Comparison(
            "Tables 2.3, 2.4", f"assess rbts-sectors {_HEALTH}", [*risk(3.59, 34.06, 0.02), _marginal(127.97, 0.02)]
        ),
        Comparison(
            "Tables 2.8, 2.9", f"assess rts79-sectors {_HEALTH}", [*risk(30.93, 3872.98, 0.02), _marginal(319.06, 0.02)]
        ),
        Comparison("Table 2.5", "assess rbts-sectors --hourly --years 20000", risk(13.28, 152.23, 0.04, _LOSSES)),
        Comparison("Table 2.7", "assess rrbts-sectors --wellbeing --hourly --years 200", [_marginal(190.41, 0.1)]),
        Comparison(
            "Table 2.10", "assess rts79-sectors --ratings emergency --years 2000", risk(35.92, 4514.39, 0.04, _LOSSES)
        ),
        Comparison(
            "Table 2.10",
            "assess rts79-sectors --ratings emergency --network ac --method sampling --samples 8000",
            risk(35.92, 4514.39, 0.04, _AC),
        ),
        Comparison(
            "Table 3.2",
            "assess uncertain.toml --method analytical",
            risk(87.10, 14684.04, 0.03),
            {"uncertain.toml": 'base = "rts79-sectors"\nload_sd_percent = 10'},
        ),
        Comparison(
            "Table 4.1",
            "credit rbts farm.toml --network none",
            [Check("Credit of 30 MW, %", "credits.0.credit_percent", 21.69, 0.05, _WIND)],
            {"farm.toml": _FARM},
        ),
        Comparison(
            "Table 4.42",
            "assess rrbts-sectors --network none --loss-allowance 0.02 --wellbeing --hourly --years 10000",
            [Check("Responding energy, MWh/yr", "system.responding_energy_mwh_per_yr", 1752.89, 0.1)],
        ),
        Comparison(
            "Table 5.12",
            "assess shifted.toml --ratings emergency --loss-allowance 0.008 --years 2000",
            risk(8.69, 973.46, 0.08),
            {"shifted.toml": 'base = "rts79-sectors"\ndemand_side = [{ measure = "shift", level = 0.85 }]'},
        ),
    ],
)

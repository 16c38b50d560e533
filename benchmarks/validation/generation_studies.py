"""The published figures of the two theses that study generation alone, and of other sources."""

from benchmarks.validation.checks import Check, Comparison, Source, risk

_KARKI = "--method analytical --convention karki --peak 1000kW"
_LIMITS = ", ".join(
    f'{{ name = "G1", energy_mwh = {mwh}, probability_at_least = {chance} }}'
    for mwh, chance in ((500, 1), (1000, 0.8), (1500, 0.6), (2000, 0.4))
)

KARKI = Source(
    "Karki",
    "Rajesh Karki, *Reliability Evaluation of Small Isolated Power Systems*. Its Table 6.18 is up to 0.85 h/yr above "
    "our "
    "exact LOHE, because it conditions on four units at most.",
    [
        Comparison(
            "Tables 4.10, 4.32",
            f"assess karki-b {_KARKI} --wellbeing",
            [
                *risk(8.4971, 0.971, 1e-3),
                Check("Units per million", "system.unserved_ppm", 208.625, 1e-5),
                Check(
                    "LOHE, h/yr",
                    "system.lohe_h_per_yr",
                    2960.584,
                    1e-3,
                    "The thesis leaves the hydro unit's 750 kW state out of its healthy states.",
                ),
            ],
        ),
        Comparison(
            "Table 4.17",
            "carry karki-b --target lole=10",
            [Check("Peak carried, kW", "peak_mw", 1022, 1e-3, factor=1000)],
        ),
        Comparison(
            "Table 4.42",
            f"assess limited.toml {_KARKI}",
            risk(
                47.411, 4.203, 1e-3, "With limited energy the energies agree and LOLE does not; the cause is not known."
            ),
            {"limited.toml": f'base = "karki-b"\nenergy_limits = [{_LIMITS}]'},
        ),
        Comparison(
            "Table 6.15",
            "assess karki-s --method analytical --peak 550kW --wellbeing",
            [
                Check("LOLE, h/yr", "system.lole_h_per_yr", 13.62, 1e-4),
                Check("LOHE, h/yr", "system.lohe_h_per_yr", 539.1505, 1e-5),
            ],
        ),
        Comparison(
            "Table 7.3",
            "assess karki-s-hourly --peak 615kW --wellbeing --plain --years 20000",
            [
                *risk(20.715, 2.767, 0.15),
                Check("Interruptions, /yr", "system.lolf_per_yr", 1.47, 0.12),
                Check("Healthy probability", "system.healthy_probability", 0.911, 0.005),
                Check("IEAR, per kWh", "system.iear_per_kwh", 3.39, 0.08),
            ],
        ),
    ],
)

_SEQUENTIAL = "--network none --hourly --plain --years 30000"
_ROUNDED_RATES = "".join(
    f'    {{ name = "G{number}", forced_outage_rate = {rate} }},\n'
    for number, rate in enumerate([0.03, 0.03, 0.02, 0.025, 0.01, 0.01, 0.02, 0.015, 0.015, 0.015, 0.015], 1)
)

ALMUTAIRI = Source(
    "Almutairi",
    "Abdulaziz Almutairi, *Evaluating Wind Power Generating Capacity Adequacy Using MCMC Time Series Model*. Its "
    "wind record is not published, so its tables with wind cannot be "
    "reproduced. The tests meet them with a chain that has the record's monthly statistics.",
    [
        Comparison(
            "Table 3-2",
            "assess rounded-rates.toml --method analytical",
            risk(1.0916, 9.8641, 5e-4),
            {"rounded-rates.toml": f'base = "rbts"\ngenerators = [\n{_ROUNDED_RATES}]'},
        ),
        Comparison("Table 3-2", "assess rts79 --method analytical", risk(9.3936, 1176, 5e-4)),
        Comparison(
            "Table 3-5",
            f"assess rts79 {_SEQUENTIAL}",
            [
                *risk(9.36, 1192.5, 0.1),
                Check("LOLF, /yr", "system.lolf_per_yr", 1.9606, 0.09),
                Check("Years without loss", "system.loss_free_year_share", 0.4394, 0.07),
            ],
        ),
    ],
)

_GMLC = """base = "DATA"
remove = ["212_CSP_1", "313_STORAGE_1"]
generators = [{ kind = "hydro", forced_outage_rate = 0 }, { kind = "ror", forced_outage_rate = 0 }]
resize = [{ kind = "wind", total_mw = 810 }, { kind = "pv", total_mw = 250 }, { kind = "rtpv", total_mw = 250 }]"""

OTHERS = Source(
    "Other sources",
    "Exact RTS indices by Allan, Billinton and Abdel-Gawad, 1986; the multilevel Monte Carlo example of Tindemans and "
    "Strbac; and RTS-GMLC as E. Preston set it up.",
    [
        Comparison(
            "Allan et al.",
            "assess rts79 --method analytical",
            [*risk(9.39418, 1176, 5e-4), Check("LOLE, d/yr", "system.lole_d_per_yr", 1.36886, 1e-5)],
        ),
        Comparison(
            "Tindemans and Strbac",
            "assess tight.toml --years 20000",
            [Check("LOLP", "system.lolp", 0.001457, 0.12), Check("EDNS, MW", "system.edns_mw", 0.1863, 0.08)],
            {"tight.toml": 'base = "rts79"\nrating_scale = 0.8'},
        ),
        Comparison(
            "RTS-GMLC",
            "assess gmlc.toml --method analytical",
            [
                Check("LOLE, h/yr", "system.lole_h_per_yr", 0.236470, 1e-5),
                Check("EENS, MWh/yr", "system.eens_mwh_per_yr", 37, 0.014),
            ],
            {"gmlc.toml": _GMLC},
            public_folder="RTS_Data",
        ),
    ],
)

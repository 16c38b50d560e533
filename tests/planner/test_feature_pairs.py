"""Every pair of features works or is refused. One that changes no figure must at least change what the result says.

The usual run tries each feature and each study, and a share of the pairs; `--all-pairs` tries them all.
"""

from functools import cache
from itertools import combinations, product

import pytest

import planner
from tests.support import write_case

pytestmark = pytest.mark.filterwarnings("ignore::planner.StudyWarning")

DAY = [0.5] * 7 + [0.7] * 10 + [0.9, 1.0, 0.9] + [0.7] * 4
BASE = {
    "buses": "bus,peak_load_mw,peak_load_mvar,iear_per_kwh,priority,area\nA,40,8,2,1,west\nB,60,12,5,2,east",
    "generators": """
        name,bus,capacity_mw,mttf_h,mttr_h,q_min_mvar,q_max_mvar
        G1,A,70,200,10,-40,40
        G2,A,60,150,10,-40,40
        G3,B,35,100,10,-20,20
    """,
    "branches": """
        name,from_bus,to_bus,x_pu,r_pu,rating_mw,emergency_rating_mw,mttf_h,mttr_h
        L1,A,B,0.1,0.01,32,50,300,10
        L2,A,B,0.1,0.01,32,50,300,10
    """,
    "load": "hour,load_pu\n" + "\n".join(f"{hour},{pu}" for hour, pu in enumerate(DAY * 2, 1)),
    "candidates": "name,bus,capacity_mw,mttf_h,mttr_h,most_units,annual_cost\nN,B,12,200,10,3,100",
}
# What a scenario adds, or the options that a study is given.
FEATURES = {
    "wind": '[[generators]]\nname = "W"\nbus = "B"\ncapacity_mw = 30\nwind_model = "regina"',
    "storage": '[[storage]]\nname = "S"\nbus = "B"\npower_mw = 15\nenergy_mwh = 40',
    "flexible load": '[[flexible_loads]]\nname = "F"\nkind = "interruptible"\nshare = 0.2',
    "vehicles": '[[fleet]]\ncharging = "tou"',
    "derating": '[[generators]]\nname = "G3"\nderated_capacity_mw = 5\nmttd_h = 100\nmtdr_h = 10',
    "common mode": '[[common_mode]]\nname = "C"\nbranch_1 = "L1"\nbranch_2 = "L2"\nfailures_per_year = 90\nmttr_h = 10',
    "maintenance": '[[maintenance]]\nname = "G3"\nstart_hour = 10\nduration_h = 20',
    "weather": '[[failure_factors]]\napplies_to = "all"\nfactor = 5\nstart_hour = 10\nduration_h = 20',
    "uncertainty": '[[buses]]\nbus = "B"\nload_sd_percent = 15',
    "energy limit": '[[energy_limits]]\nname = "G2"\nenergy_mwh = 100',
    "damage": "".join(f"[[damage_functions]]\nduration_min = {t}\ncost_per_kw = {t}\n" for t in (1, 600)),
    "peak clipping": '[[demand_side]]\nmeasure = "clip"\nlevel = 0.8',
    "area": {"area": "east"},
    "outage": {"outage": "G1"},
    "losses": {"loss_allowance": 0.1},
    "ratings": {"ratings": "emergency"},
}
STUDIES = {
    "sequential": ("assess", {"years": 200}),
    "sampling": ("assess", {"method": "sampling", "samples": 2000}),
    "analytical": ("assess", {"method": "analytical"}),
    "exact well-being": ("assess", {"method": "analytical", "wellbeing": True}),
    "ac": ("assess", {"network": "ac", "years": 10, "plain": True}),
    "well-being": ("assess", {"years": 100, "wellbeing": True}),
    "peak load": ("assess", {"years": 100, "load": "peak", "hourly": True}),
    "curtail": ("curtail", {"peak": 150}),
    "cutsets": ("cutsets", {}),
    "ac cutsets": ("cutsets", {"network": "ac", "order": 2}),
    "lead time": ("cutsets", {"lead_time": 10}),
    "rank": ("rank", {"samples": 1000}),
    "diagnose": ("diagnose", {"samples": 1000, "peaks": [100]}),
    "carry": ("carry", {"target": "eens=100", "years": 100, "peaks": [100]}),
    "expand": ("expand", {"target": "eens", "years": 100, "horizon": 1, "growth": 0.1}),
    "plan": ("plan", {"network": "dc", "target": "eens", "years": 100, "horizon": 1, "growth": 0.1, "trim": False}),
    "milp": ("plan", {"method": "milp", "target": "eens", "years": 100, "horizon": 1, "growth": 0.1}),
    "compare": ("compare", {"years": 100}),
    "credit": ("credit", {"index": "eens", "years": 100}),
    "flex": ("flex", {"smart_share": 0.5, "order": 1}),
}
# These cannot bear on each other: one state has no probability, and only some studies report a cost.
UNRELATED = [((feature,), "curtail") for feature in ("derating", "common mode", "weather", "peak clipping")]
UNRELATED += [(("common mode",), study) for study in ("analytical", "exact well-being")]
UNRELATED += [(("damage",), study) for study, (name, _) in STUDIES.items() if name not in ("assess", "compare")]
PAIRS = [((feature,), study) for feature, study in product(FEATURES, STUDIES)]
PAIRS += [(pair, "sequential") for pair in combinations(FEATURES, 2)]


def pytest_generate_tests(metafunc):
    pairs = PAIRS if metafunc.config.getoption("all_pairs") else PAIRS[::9]
    metafunc.parametrize(("features", "study"), pairs, ids=[" with ".join([*own, study]) for own, study in pairs])


@pytest.fixture(scope="module")
def answer(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    write_case(folder / "base", BASE)
    (folder / "more.toml").write_text('base = "case.toml"\ngenerators = [{ name = "X", like = "G3" }]')

    @cache
    def run(features, study):
        (command, options), chosen = STUDIES[study], [FEATURES[name] for name in features]
        (folder / "case.toml").write_text(
            "\n".join(['base = "base"', *(own for own in chosen if isinstance(own, str))])
        )
        options = options | {key: value for own in chosen if isinstance(own, dict) for key, value in own.items()}
        cases = [folder / "case.toml", *[folder / "more.toml"] * (command in ("compare", "credit"))]
        try:
            result = getattr(planner, command)(*cases, **options)
        except planner.InputError as error:
            return str(error)
        except TypeError as error:
            assert "has no option" in str(error)
            return str(error)
        assert result.run["unsolved_states"] == 0 and str(result)
        return {key: value for key, value in result.to_dict().items() if key != "run"}

    return run


def test_a_pair_works_or_is_refused(answer, features, study):
    assert isinstance(answer((), study), dict), answer((), study)
    together = answer(features, study)
    if isinstance(together, dict) and (features, study) not in UNRELATED:
        for feature in features:
            assert together != answer(tuple(other for other in features if other != feature), study), feature

import pytest

import planner
from tests.support import case_of


@pytest.fixture
def chain():
    """Five buses of 20 MW in a row. Losing the unit at bus 1 leaves the system short."""

    def build(short_mw):
        return case_of(
            buses={"bus": range(1, 6), "peak_load_mw": 20, "priority": range(1, 6)},
            generators={"name": ["near", "far"], "bus": [1, 5], "capacity_mw": [100, 100 - short_mw]},
            branches={
                "name": list("abcd"),
                "from_bus": range(1, 5),
                "to_bus": range(2, 6),
                "x_pu": 0.1,
                "rating_mw": 999,
            },
        )

    return build


@pytest.mark.parametrize(
    ("short_mw", "options", "expected"),
    [
        (30, {}, [0, 0, 0, 10, 20]),
        (30, {"load_blocks": 2}, [0, 0, 10, 10, 10]),
        (55, {"load_blocks": 2}, [10, 10, 10, 10, 15]),
        (30, {"shedding": "pass-1"}, [15, 15, 0, 0, 0]),
        (50, {"shedding": "pass-1"}, [20, 20, 10, 0, 0]),
        (10, {"shedding": "pass-2"}, [4, 4, 2, 0, 0]),
        (20, {"shedding": "pass-2"}, [8, 8, 4, 0, 0]),
        (25, {"shedding": "pass-2", "interruptible_share": 0.5}, [10, 10, 5, 0, 0]),
        (0, {"loss_allowance": 0.05}, [0, 0, 0, 0, 5]),
    ],
)
def test_each_policy_by_hand(chain, short_mw, options, expected):
    result = planner.curtail(chain(short_mw), outage="near", **options)
    assert list(result.buses["shed_mw"]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"load_blocks": 2, "shedding": "proportional"},
        {"interruptible_share": 0.5},
        {"loss_allowance": 0.01, "network": "ac"},
    ],
)
def test_an_option_that_would_do_nothing_is_refused(options):
    with pytest.raises(planner.InputError):
        planner.curtail("rbts", **options)

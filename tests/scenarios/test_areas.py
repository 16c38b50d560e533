import pytest

import planner
from tests.support import assert_near, write_case


@pytest.fixture
def chain(tmp_path):
    """A unit in the west feeds 50 MW at C through B; the line from A can carry only 40 MW."""
    return write_case(
        tmp_path,
        buses="bus,peak_load_mw,area\nA,0,west\nB,0,west\nC,50,east",
        generators="name,bus,capacity_mw,mttf_h,mttr_h\nG,A,80,90,10",
        branches="name,from_bus,to_bus,x_pu,rating_mw,mttf_h,mttr_h\nAB,A,B,0.1,40,80,20\nBC,B,C,0.1,70,99,1",
    )


@pytest.mark.filterwarnings("ignore::planner.StudyWarning")
@pytest.mark.parametrize(
    ("options", "edns_mw"),
    [
        ({"area": "east"}, 0.5),
        ({"area": "east", "monitor": "all"}, 0.5 + 0.99 * 10),
        ({"monitor": ["east"]}, 50 * (1 - 0.9 * 0.8 * 0.99)),
        ({"area": "east,west"}, 50 - 40 * 0.9 * 0.8 * 0.99),
    ],
)
def test_outages_and_ratings_outside_an_area_are_left_out_by_hand(chain, options, edns_mw):
    result = planner.cutsets(chain, **options)
    assert result.system["edns_mw"].value == pytest.approx(edns_mw)
    assert result.notes[0].startswith("Only area")
    assert_near(planner.assess(chain, years=100, **options).system["edns_mw"], edns_mw)


def test_an_unknown_area_is_refused(chain):
    with pytest.raises(planner.InputError, match=r"no area 'easy'.*east"):
        planner.rank(chain, area="easy")
    with pytest.raises(planner.InputError, match="area column"):
        planner.assess("rbts", monitor="1")

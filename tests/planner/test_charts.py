import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import planner
from planner.output.charts import index_line, line_with_band, ranked_bars
from planner.output.sections import sections_of

# 10 ± 1.96 is clear of zero; 1 ± 3.92 is not.
SHORT_RUN = pd.DataFrame({"eens": [10.0, 1.0], "eens_stderr": [1.0, 2.0]})
INTERVALS = np.array([[8.04, 11.96], [0.0, 4.92]])


def test_error_bars_stop_at_zero():
    axes = Figure().subplots()
    ranked_bars(axes, ["a", "b"], SHORT_RUN, "eens", "EENS")
    assert np.array(axes.collections[0].get_segments())[:, :, 1] == pytest.approx(INTERVALS)


@pytest.mark.parametrize("draw", [line_with_band, index_line])
def test_bands_stop_at_zero(draw):
    axes = Figure().subplots()
    draw(axes, [0, 1], SHORT_RUN, "eens")
    x, y = axes.collections[0].get_paths()[0].vertices.T
    assert np.array([[y[x == at].min(), y[x == at].max()] for at in (0, 1)]) == pytest.approx(INTERVALS)


def test_a_system_that_loses_nothing_has_no_bars():
    axes = Figure().subplots()
    ranked_bars(axes, ["a", "b"], SHORT_RUN * 0, "eens", "EENS")
    assert not axes.patches


def test_the_band_of_the_overlap_may_go_below_zero():
    # It is a difference of runs: negative where load is lost with nothing out, as at 250 MW.
    result, figure = planner.diagnose("rbts", peaks=[250], samples=500, progress=False), Figure()
    next(section for section in sections_of(result) if section.title.endswith("by cause")).figure(figure)
    axes = figure.axes[0]
    band = axes.collections[[line.get_label() for line in axes.lines].index("Overlap")]
    rows = result.factors[result.factors["bus"].isna() & (result.factors["factor"] == "overlap")]
    lowest = (rows["eens_mwh_per_yr"] - 1.96 * rows["eens_mwh_per_yr_stderr"]).min()
    assert lowest < rows["eens_mwh_per_yr"].min() < 0
    assert band.get_paths()[0].vertices[:, 1].min() == pytest.approx(lowest)

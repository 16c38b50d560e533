import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from planner.output.charts import index_line, line_with_band, ranked_bars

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

"""A panel's ticks, against Matplotlib's own."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from nesdist.analysis.figures.panels import finish_panel, new_panel


def labels(limits, is_finished):
    figure = Figure((4, 3), dpi=72)
    axes = new_panel(figure, 1, 1, 2.5, 1.5, "title")
    axes.set(xlim=limits, ylim=limits)
    if is_finished:
        finish_panel(figure, axes)
    (canvas := FigureCanvasAgg(figure)).draw()
    texts = figure.texts
    if not is_finished:
        ticks = [tick for axis in (axes.xaxis, axes.yaxis) for tick in axis.get_major_ticks()]
        inside = [tick.label1 for tick in ticks if limits[0] - 1e-15 <= tick.get_loc() <= limits[1] + 1e-15]
        texts = [*inside, axes.xaxis.offsetText, axes.yaxis.offsetText]
    return [(t.get_text(), t.get_window_extent(canvas.get_renderer()).extents) for t in texts if t.get_text()]


@pytest.mark.parametrize("limits", [(-1, 1), (0.25, 6.28), (0, 3e-9), (-2e7, 5e7), (1e6, 1e6 + 1)])
def test_the_same_numbers_stand_in_the_same_places(limits):
    (ours, our_boxes), (theirs, their_boxes) = (zip(*labels(limits, is_finished)) for is_finished in (True, False))
    assert ours == theirs and len(ours) >= 4
    np.testing.assert_allclose(our_boxes, their_boxes, atol=1.5)

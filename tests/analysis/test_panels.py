"""Small panels: their ticks against Matplotlib's own, and what shows in them."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from nesdist.analysis.figures.comparisons import convergence
from nesdist.analysis.figures.drawing import COLOURS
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


@pytest.mark.parametrize("place", range(6))
def test_a_solver_that_answers_only_at_the_end_shows_in_its_panel(place):
    grid, order = np.geomspace(10, 1000, 48), list("abcdef")
    figure = convergence(
        grid,
        {"p": {order[place]: np.r_[np.full(47, np.inf), 0.5]}},
        {name: i for i, name in enumerate(order)},
        {"p": 1000},
    )
    figure.set_dpi(200)
    figure.axes[0].set_frame_on(False)
    (canvas := FigureCanvasAgg(figure)).draw()
    x, y = figure.axes[0].transData.transform((3, np.log10(0.5)))
    pixel = np.asarray(canvas.buffer_rgba())[::-1][int(y), int(x)]
    assert to_hex(pixel / 255) == COLOURS[place].lower()


@pytest.mark.parametrize("budget", [2000, 50_000, 100_000])
def test_two_powers_of_ten_give_the_scale_of_evaluations(budget):
    grid = np.geomspace(10, 200_000, 48)
    figure = convergence(grid, {"p": {"a": np.where(grid < 1500, np.inf, 0.5)}}, {"a": 0}, {"p": budget})
    low, high = figure.axes[0].get_xlim()
    assert np.floor(high) - np.ceil(low) >= 1

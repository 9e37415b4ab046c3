import numpy as np
import pytest

from subband.filters import AllpassBank, Tree, filter_metrics
from subband.pipeline.report.bank_figures import bank_figure


def plotted(figure, title):
    return [axes.images[0].get_array() for axes in figure.axes if axes.get_title().startswith(title)]


@pytest.mark.parametrize(("name", "title"), [("pqmf", "Phase error"), ("complementary", "Passband phase error")])
def test_the_plotted_phase_error_is_the_reported_one(name, title):
    figure = bank_figure(name)
    (phase,) = plotted(figure, title)
    assert np.abs(phase).max() == pytest.approx(filter_metrics(name)["peak_phase_error_rad"], rel=0.01)
    assert len(plotted(figure, "Reconstruction error")) == 1
    assert len(plotted(figure, "(")) >= 2


def test_a_bank_that_cannot_run_still_shows_its_response():
    figure = bank_figure(AllpassBank([1, 0.99], [1], 1.0))
    assert (len(plotted(figure, "Channel 0")), plotted(figure, "Reconstruction error")) == (1, [])
    assert "rings" in figure.subfigs[-1].texts[-1].get_text()


def test_a_tree_shows_each_banks_lowpass_on_one_scale_with_both_band_edges():
    panels = [
        axes for axes in bank_figure(Tree(["cdf53", "qqmf-paper"])).axes if axes.get_title().startswith("Channel 0")
    ]
    assert [len(axes.collections) for axes in panels] == [2, 2]
    assert [axes.images[0].get_array()[120, 120] for axes in panels] == pytest.approx([0, 0], abs=1e-6)
    assert [axes.images[0].get_clim() for axes in panels] == [(-100, 0)] * 2

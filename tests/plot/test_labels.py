"""What all the displays promise, checked on what is really rendered."""

import io
import pickle
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from skcontingency import (
    ConditionalPredictor,
    ContingencyTable,
    GaloisClassifier,
    NoInteractionFit,
    TernaryCorrespondence,
    WilkinsonANOVA,
)
from skcontingency.datasets import load_french_accidents
from skcontingency.plot import (
    FactorMapDisplay,
    ForecastDisplay,
    GaloisDisplay,
    InertiaDisplay,
    MeansDisplay,
    MosaicDisplay,
    OddsRatioDisplay,
    ResidualDisplay,
)
from skcontingency.stats import chi2_partition, odds_ratios

AWKWARD = ["$5-$10", "<b>", "_other", None]
SIZES = [
    (None, 100, "png"),
    ((5, 4), 47, "png"),
    ((11, 5), 130, "png"),
    ((6, 7), 72, "svg"),
]


def crowded_table():
    counts = np.random.default_rng(0).gamma(0.5, 20, (200, 14, 4)).round()
    levels = [[f"level {k}" for k in range(n)] for n in counts.shape]
    return ContingencyTable.from_array(counts, levels=levels)


def awkward_table():
    counts = (
        np.random.default_rng(1).poisson(30, (4, 4, 3)) * (1 - np.eye(4))[..., None]
    )
    levels = [AWKWARD, AWKWARD, AWKWARD[:3]]
    return ContingencyTable.from_array(counts, names=AWKWARD[:3][::-1], levels=levels)


def factor_map(table, **options):
    return FactorMapDisplay.from_estimator(
        TernaryCorrespondence().fit(table), layout="overlay", **options
    )


def biplot(table, **options):
    return factor_map(table, biplot=1, **options)


def forecast(table, **options):
    return ForecastDisplay.from_estimator(ConditionalPredictor().fit(table), **options)


def mosaic(table, **options):
    return MosaicDisplay.from_estimator(NoInteractionFit(1).fit(table), **options)


def galois(table, **options):
    X = table.margin(0, 1)
    model = GaloisClassifier(scaling="nominal").fit(X)
    return GaloisDisplay.from_estimator(model, X, **options)


def scree(table, **options):
    return InertiaDisplay.from_estimator(TernaryCorrespondence(9).fit(table), **options)


def partition(table, **options):
    return InertiaDisplay.from_partition(chi2_partition(table), **options)


def odds(table, **options):
    return OddsRatioDisplay.from_result(odds_ratios(table, 0, 1, 2), **options)


def means(table, **options):
    X, counts = table.margin(0, 1).to_records()
    model = WilkinsonANOVA([0, 1]).fit(X, counts)
    return MeansDisplay.from_estimator(model, (0, 1), **options)


def residuals(table, **options):
    return ResidualDisplay.from_estimator(NoInteractionFit(1).fit(table), **options)


MAPS = [factor_map, biplot, forecast]
ALL = [*MAPS, mosaic, galois, scree, partition, odds, means, residuals]


def rendered(display, size=None, dpi=100, file_type="png", **options):
    """Save the figure; return the boxes of its labels, axes, legend and itself."""
    ax, figure, boxes = display.ax_, display.figure_, {}

    def measure(event):
        def box(artist):
            return artist.get_window_extent(event.renderer).frozen()

        boxes["labels"] = [box(text) for text in ax.texts if text.get_visible()]
        boxes["legend"] = ax.get_legend() and box(ax.get_legend())
        boxes["axes"], boxes["figure"] = box(ax), box(figure)

    if size:
        figure.set_size_inches(size)
    connection = figure.canvas.mpl_connect("draw_event", measure)
    figure.savefig(io.BytesIO(), dpi=dpi, format=file_type, **options)
    figure.canvas.mpl_disconnect(connection)
    return boxes


def assert_apart_within(labels, frame):
    assert not any(a.fully_overlaps(b) for a, b in combinations(labels, 2))
    assert all(frame.contains(*x.min) and frame.contains(*x.max) for x in labels)


@pytest.mark.parametrize("make", MAPS)
@pytest.mark.slow
def test_labels_of_a_map_stay_apart_and_inside_at_any_size(make):
    display = make(crowded_table())
    for size in SIZES:
        boxes = rendered(display, *size)
        assert len(boxes["labels"]) >= 12
        assert_apart_within(boxes["labels"], boxes["axes"])
        assert not boxes["legend"].count_overlaps(boxes["labels"])


@pytest.mark.parametrize("make", [mosaic, galois, scree, partition, odds])
@pytest.mark.slow
def test_labels_of_an_edge_stay_apart_and_in_the_figure_at_any_size(make):
    display = make(crowded_table())
    for size in SIZES:
        boxes = rendered(display, *size)
        assert len(boxes["labels"]) >= 8
        assert_apart_within(boxes["labels"], boxes["figure"])


def test_a_small_map_shows_every_label_and_the_legend_hides_no_point():
    display = factor_map(load_french_accidents())
    boxes = rendered(display, bbox_inches="tight")
    assert len(boxes["labels"]) == 13
    assert_apart_within(boxes["labels"], boxes["axes"])
    display.figure_.canvas.draw()
    points = display.ax_.transData.transform(np.vstack(display.coordinates))
    assert not display.legend_.get_window_extent().count_contains(points)
    assert not any(
        x.get_window_extent().count_contains(points) for x in display.labels_
    )


def test_labels_give_way_in_order_and_come_back():
    names = [f"level {k}" for k in range(40)]
    points = np.random.default_rng(0).normal(size=(40, 2))
    display = FactorMapDisplay([points], [names]).plot(max_labels=None)
    display.labels_[5].set_visible(False)
    display.labels_[6].remove()
    assert len(rendered(display, (2, 2))["labels"]) < 30
    assert display.labels_[0].get_visible()
    assert len(rendered(display, (12, 12))["labels"]) == 38


def test_labels_follow_a_zoom_and_a_change_of_font():
    display = factor_map(load_french_accidents())
    display.ax_.set(xlim=(0.3, 0.7), ylim=(-0.2, 0.2))
    pyplot.setp(display.labels_, fontsize=24)
    boxes = rendered(display)
    assert_apart_within(boxes["labels"], boxes["axes"])
    shown = {label.get_text() for label in display.labels_ if label.get_visible()}
    assert shown == {"50+", "Female", "Died"}


@pytest.mark.parametrize("make", ALL)
def test_text_shows_as_typed(make):
    display, file = make(awkward_table()), io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(file, format="svg")
    nodes = ElementTree.fromstring(file.getvalue()).findall(".//{*}text")
    page = "\n".join(node.text or "" for node in nodes)
    assert all(text in page for text in AWKWARD[:3])
    assert "<missing>" in page or make in (scree, partition)
    # Mathematics would be split into spans.
    assert not any(len(node) for node in nodes)


@pytest.mark.parametrize("make", ALL)
def test_displays_use_the_given_axes_and_nothing_global(make):
    before = dict(matplotlib.rcParams)
    ax = Figure(figsize=(12, 5), layout="constrained").subfigures(1, 2)[1].subplots()
    display = make(awkward_table(), ax=ax)
    assert display.ax_ is ax and display.figure_ is ax.figure
    assert not pyplot.get_fignums()
    assert display.plot() is display and display.ax_ is not ax
    copy = pickle.loads(pickle.dumps(display))
    assert len(rendered(copy)["labels"]) == len(rendered(display)["labels"])
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("make", [factor_map, forecast, partition, odds])
def test_marks_stand_out_on_a_dark_style(make):
    with pyplot.style.context("dark_background"):
        display = make(awkward_table())
    legend = display.ax_.get_legend()
    lines = [*display.ax_.lines, *(legend.get_lines() if legend else [])]
    colors = [x.get_markeredgecolor() for x in lines if x.get_marker() != "None"]
    for marks in display.ax_.collections:
        colors += [*marks.get_facecolor(), *marks.get_edgecolor()]
    linear = to_rgba_array(colors)[:, :3] ** 2.2
    # WCAG's contrast against black, of which 3 is the least for a graphic.
    assert np.all((linear @ [0.2126, 0.7152, 0.0722] + 0.05) / 0.05 > 3)


@pytest.mark.parametrize("make", [factor_map, forecast, mosaic, odds])
@pytest.mark.parametrize("is_given", [False, True])
def test_a_note_lies_in_the_figure_under_the_picture(make, is_given):
    ax = Figure(layout="constrained").subplots() if is_given else None
    display = make(load_french_accidents().margin(0, 2, 3), ax=ax)
    display.figure_.draw_without_rendering()
    note = display.note_.get_window_extent()
    assert_apart_within([note], display.figure_.bbox)
    assert note.y1 < display.ax_.xaxis.label.get_window_extent().y0


def test_a_display_stored_without_the_later_arguments_draws():
    display = object.__new__(MosaicDisplay)
    display.__setstate__({"counts": [1, 2], "residuals": [0, 3], "names": ["a"]})
    assert display.plot().ax_.get_xlabel() == "a" and display.note_ is None


def test_matplotlib_is_needed_only_to_draw():
    script = """
import sys
sys.modules["matplotlib"] = None
from skcontingency import plot
for display in [
    plot.FactorMapDisplay([[[1, 1]]], ["a"]),
    plot.ForecastDisplay([[[1, 0]]], [[[2, 0]]], ["a"]),
    plot.GaloisDisplay([[1]], [0], [[1]]),
    plot.InertiaDisplay([1], "a"),
    plot.MeansDisplay([1], [0], [2], "a"),
    plot.MosaicDisplay([1], [0]),
    plot.ResidualDisplay([[1]]),
    plot.LoadingsDisplay([[[1]]], ["a"]),
    plot.FactorMapDisplay([[[1, 1]]], ["a"], layout="panels"),
    plot.OddsRatioDisplay([0], [-1], [1], "a"),
]:
    try:
        display.plot()
    except ImportError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.count("skcontingency[plot]") == 10

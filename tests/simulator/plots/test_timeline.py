import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from scheduler import Schedule
from simulator.plots import save_figure
from simulator.plots.layout import merged_blocks
from simulator.plots.palette import mt_colour
from simulator.plots.timeline import draw_timeline
from simulator.plots.window import Window
from tests.simulator.plots.made_up import crowded, problem, two_mts

WHITE, BLACK = "#ffffff", "#000000"


def camera(figure):
    """Gives the colour that is drawn at a point of an axes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255

    def colour(axes, x, y):
        column, row = figure.axes[axes].transData.transform((x, y)).astype(int)
        return to_hex(pixels[row, column])

    return colour


def test_grants_lanes_and_power_are_drawn_where_they_belong():
    window = two_mts()
    window.grants.loc[1, "failed"] = True
    colour = camera(draw_timeline([window]))
    assert [colour(0, x, 0) for x in (1, 3, 4.5)] == [mt_colour(0), WHITE, mt_colour(1)]
    assert [colour(0, x, 2) for x in (0.5, 2)] == [WHITE, mt_colour(1)]
    assert [colour(0, 1, y) for y in (1, 1.3)] == [BLACK, mt_colour(0)]
    assert [colour(1, x, 1.25) for x in (0.5, 2, 3.5)] == [WHITE, mt_colour(1), WHITE]
    assert colour(2, 0.5, 35) == colour(2, 3.5, 10) == WHITE
    assert len({WHITE, colour(2, 1.5, 35), colour(2, 1.5, 10)}) == 3


@pytest.mark.slow
def test_columns_share_their_scales_and_start_at_their_own_frame():
    early, shift = two_mts(), {"start_s": lambda t: t.start_s + 7, "end_s": lambda t: t.end_s + 7}
    late = replace(
        early,
        grants=early.grants.assign(**shift),
        states=early.states.assign(**shift),
        edges_s=np.array([7.0, 15.0]),
    )
    figure = draw_timeline([early, late])
    assert {axes.get_xlim() for axes in figure.axes} == {(0, 8)}
    assert figure.axes[4].get_ylim() == figure.axes[5].get_ylim()
    assert camera(figure)(1, 4.5, 0) == mt_colour(1)


def test_only_neighbours_with_the_same_mt_and_times_merge():
    grants = [(0, n, 0, 1, 1) for n in (5, 0, 1, 2, 4)] + [(1, 3, 0, 1, 1), (0, 6, 0, 2, 1)]
    blocks = merged_blocks(Window.of_schedule("", problem(2, 7), Schedule(grants)).grants)
    found = sorted(blocks[["subcarrier", "last", "mt"]].to_numpy().tolist())
    assert found == [[0, 2, 0], [3, 3, 1], [4, 5, 0], [6, 6, 0]]


def test_a_grant_far_briefer_than_a_pixel_is_seen():
    schedule = Schedule([(0, 0, 0.5, 0.500001, 1), (1, 1, 0, 1, 1)])
    colour = camera(draw_timeline([Window.of_schedule("", problem(2, 2), schedule)]))
    assert {colour(0, x, 0) for x in np.linspace(495, 505, 20) / 1000} != {WHITE}


def test_one_subcarrier_of_thousands_is_seen():
    schedule = Schedule([(0, 1001, 0, 1, 1)])
    colour = camera(draw_timeline([Window.of_schedule("", problem(1, 4096), schedule)]))
    assert {colour(0, 0.5, y) for y in range(960, 1040, 5)} != {WHITE}


def test_many_grants_become_true_pixels_in_a_small_file(tmp_path):
    window = crowded(mts=5, subcarriers=40, slots=200)
    figure = draw_timeline([window])
    (image,) = figure.axes[0].images
    pixels = np.asarray(image.get_array())
    for grant in window.grants.sample(50, random_state=1).itertuples():
        column = int((grant.start_s + 5e-4) / window.duration_s * pixels.shape[1])
        assert to_hex(pixels[grant.subcarrier, column] / 255) == mt_colour(grant.mt)
    save_figure(figure, tmp_path / "many.svg")
    assert (tmp_path / "many.svg").stat().st_size < 200_000


def svg_texts(figure, tmp_path):
    save_figure(figure, tmp_path / "figure.svg")
    return [text.text for text in ElementTree.parse(tmp_path / "figure.svg").findall(".//{*}text")]


def test_a_frame_with_nothing_sent_says_so(tmp_path):
    empty = Window.of_schedule("idle", problem(2, 3), Schedule([]))
    assert "nothing sent" in svg_texts(draw_timeline([empty]), tmp_path)


@pytest.mark.slow
def test_the_lanes_of_a_thousand_mts_are_not_all_named():
    labels = draw_timeline([crowded(1000, 4, 2)]).axes[1].get_yticklabels()
    assert 30 < len(labels) <= 65
    assert (labels[0].get_text(), labels[-1].get_text()) == ("MT 0", "BS")


@pytest.mark.filterwarnings("error")
def test_names_stay_text(tmp_path):
    window = two_mts(r"$\oops{$", mt_names=(r"\$1 <b>&", "端末\x1b\n2"))
    window.states["state"] = window.states["state"].replace("off", "_$z^$")
    with mpl.rc_context({"text.usetex": True}):
        texts = svg_texts(draw_timeline([window]), tmp_path)
    assert {r"$\oops{$", r"\$1 <b>&", "端末  2", "_$z^$"} <= set(texts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "opening"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_each_format_is_the_same_every_time(tmp_path, name, opening):
    contents = set()
    for _ in range(2):
        save_figure(draw_timeline([two_mts()]), tmp_path / name)
        contents.add((tmp_path / name).read_bytes())
    (content,) = contents
    assert content.startswith(opening)
    assert b"/Type3" not in content


@pytest.mark.slow
def test_drawing_touches_neither_pyplot_nor_the_settings():
    script = """
import sys, matplotlib as mpl
from simulator.plots.timeline import draw_timeline
from tests.simulator.plots.made_up import two_mts
size = mpl.rcParams["font.size"] = 31
draw_timeline([two_mts()])
assert mpl.rcParams["font.size"] == size and "matplotlib.pyplot" not in sys.modules
"""
    root = __file__.rpartition("tests")[0]
    subprocess.run([sys.executable, "-c", script], cwd=root, check=True)

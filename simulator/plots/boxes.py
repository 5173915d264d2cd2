"""Many coloured rectangles on a time axis, drawn so that none is too thin to see."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from numpy.typing import ArrayLike, NDArray

from scheduler.problem import Floats
from simulator.plots.palette import MT_COLOURS

MOST_SHAPES = 5000
"""Past this, rectangles become pixels, so that SVG and PDF files stay small."""

_PIXEL = 1 / 500  # of an axis, roughly


def mt_rgba(mts: ArrayLike) -> Floats:
    colours: Floats = to_rgba_array(MT_COLOURS)[np.asarray(mts, np.int64) % len(MT_COLOURS)]
    return colours


def draw_boxes(
    axes: Axes, left: Floats, right: Floats, low: Floats, high: Floats, rgba: Floats
) -> None:
    """Set the axes' limits first. A thin box gets a hairline; its coordinates stay true."""
    if not len(left):
        return
    corners = np.stack([[left, right, right, left], [low, low, high, high]]).transpose(2, 1, 0)
    share = (right - left) / axes.get_xlim()[1]
    flat = (high - low) / np.ptp(axes.get_ylim()) < _PIXEL
    boxes = PolyCollection(
        list(corners),
        facecolors=rgba,
        edgecolors=rgba,
        linewidths=np.where((share < _PIXEL) | flat, 0.25, 0.0),
        # Smoothed edges show seams between wide boxes; hard ones, moiré among narrow ones.
        antialiaseds=share < 5 * _PIXEL,
        snap=bool(np.median(share) > 5 * _PIXEL),
        rasterized=len(left) > MOST_SHAPES,
    )
    axes.add_collection(boxes, autolim=False)


def painted(
    start: Floats, end: Floats, row: NDArray[np.int64], rgba: Floats, shape: tuple[int, int]
) -> NDArray[np.uint8]:
    """An image of spans, whose times run from 0 to 1. Each gets at least one pixel."""
    columns = shape[1]
    first = np.minimum(np.rint(start * columns).astype(np.int64), columns - 1)
    widths = np.maximum(np.rint(end * columns).astype(np.int64) - first, 1)
    span = np.repeat(np.arange(len(first)), widths)
    column = first[span] + np.arange(len(span)) - (np.cumsum(widths) - widths)[span]
    image = np.zeros((*shape, 4), np.uint8)
    image[row[span], column] = np.rint(rgba * 255).astype(np.uint8)[span]
    return image

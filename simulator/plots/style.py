"""The look that all figures share, users' names as plain text, and saving."""

import os
import textwrap
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plots.palette import FAINT, INK, RULE
from simulator.results.atomic import replacing

FORMATS = (".png", ".svg", ".pdf")
DOTS_PER_INCH = 160

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,  # `literal` escapes for it
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "ofdmsim",
}
_NO_DATE: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")


def styled(draw: Callable[_Arguments, _Drawn]) -> Callable[_Arguments, _Drawn]:
    """Draw in the project's style, and leave Matplotlib's settings as they were."""

    @wraps(draw)
    def in_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        with mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return in_style


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained", facecolor="white")


def panels(figure: Figure, count: int, columns: int) -> list[Axes]:
    grid = figure.add_gridspec(-(-count // columns), columns, hspace=0.06, wspace=0.08)
    return [figure.add_subplot(grid[index]) for index in range(count)]


def write_heading(figure: Figure, title: str, note: str = "") -> None:
    """It is the figure's `suptitle`, so that a caption can replace it."""
    width = int(figure.get_figwidth() * 14)
    figure.suptitle(
        literal(f"{shortened(title, 100)}: {note}" if note else title, width, lines=4),
        x=0.01,
        ha="left",
        size=9,
    )


def shortened(name: str, width: int = 40) -> str:
    """A name on one line. It keeps both ends, since names often differ only in their last part."""
    name = "".join(c if c.isprintable() else " " for c in name)
    if len(name) <= width:
        return name
    return f"{name[: (width - 1) // 2]}…{name[-(width // 2) :]}"


def literal(name: str, width: int = 40, lines: int = 1) -> str:
    """A user's name for a label, where `$` would otherwise start mathematics."""
    name = shortened(name, width * lines)
    if len(name) > width:
        # A tab marks where a scheduler's spec may break.
        marked = name.replace(",", ",\t").replace(":", ":\t")
        keep: dict[str, Any] = {
            "expand_tabs": False,
            "replace_whitespace": False,
            "break_on_hyphens": False,
        }
        name = "\n".join(textwrap.TextWrapper(width, **keep).wrap(marked)).replace("\t", "")
    return name.replace("$", r"\$")


def legend_below(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend in as many columns as fit. The figure grows to hold it."""
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
    widths_in = sorted((0.5 + 0.066 * len(label) for label in labels), reverse=True)
    columns = max(
        1, sum(sum(widths_in[: n + 1]) < figure.get_figwidth() for n in range(len(labels)))
    )
    rows = -(-len(labels) // columns)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.2 * rows)
    legend = figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=-(-len(labels) // rows),
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.4,
    )
    # Set afterwards, because some versions of Matplotlib drop a label that starts with `_`.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


@styled
def save_figure(
    figure: Figure, path: str | os.PathLike[str], dots_per_inch: float = DOTS_PER_INCH
) -> None:
    """As PNG, SVG or PDF, by the path's ending. The same figure gives the same bytes."""
    ending = Path(path).suffix.lower()
    if ending not in FORMATS:
        raise ValueError(f"{path}: a figure's file must end in {', '.join(FORMATS)}")
    with replacing(Path(path)) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(draft, format=ending[1:], dpi=dots_per_inch, metadata=_NO_DATE.get(ending))

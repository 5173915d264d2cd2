"""The style that all figures share: sizes, text that wraps to fit, users' names, and saving."""

import io
import math
import os
import re
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from simulator.plots.palette import FAINT, INK, RULE
from simulator.results.atomic import write_file

FORMATS = (".png", ".svg", ".pdf")
DOTS_PER_INCH = 160

Width = float | str | None
"""Inches, `"column"` or `"page"`. None: as wide as the content likes."""

_WIDTHS_IN = {"column": 3.5, "page": 7.16}  # of a two-column IEEE paper

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,  # `literal` escapes for it
    "axes.titlesize": 9,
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
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "ofdmsim",
}
_NO_DATE: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")
_LEGEND_POINTS = 8
_LEGEND_HANDLE_IN = 0.52  # with the gaps on both its sides
_MARGIN_IN = 0.15
_LINE_IN = 0.15


class WrappingFigure(Figure):
    """A figure whose headings and legend wrap to its width, also after the user has resized it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # For each text: its whole string, the string as shown, and its extra room in inches.
        self._wrapped_texts: dict[Text, tuple[str, str, float]] = {}
        self._entries: Sequence[tuple[Artist, str]] = ()
        self._legend: Legend | None = None
        self._legend_width_in = 0.0

    def keep_wrapped(self, text: Text, extra_in: float = 0) -> None:
        """Keep a text within its axes' width and `extra_in`, or else within the figure's."""
        self._wrapped_texts[text] = (text.get_text(), text.get_text(), extra_in)
        self.rewrap()

    def set_heading(self, text: str) -> None:
        """It is the `suptitle`, for which the figure grows. An empty one takes no room."""
        lines = len(self.get_suptitle().splitlines())
        heading = self.suptitle(literal(text, 400), x=0.01, ha="left", size=8.5)
        heading.set_in_layout(bool(text))
        self.keep_wrapped(heading)
        more = len(heading.get_text().splitlines()) - lines
        self.set_figheight(self.get_figheight() + _LINE_IN * more)

    def set_legend(self, entries: Sequence[tuple[Artist, str]]) -> int:
        """Put a legend below the panels, in as many columns as fit. Returns its lines."""
        self._entries, self._legend_width_in = entries, self.get_figwidth()
        font, room_in = FontProperties(size=_LEGEND_POINTS), self.get_figwidth() - _MARGIN_IN
        labels = [_fitted(label, font, room_in - _LEGEND_HANDLE_IN) for _, label in entries]
        widths_in = [_LEGEND_HANDLE_IN + _width_in(label, font) for label in labels]
        for rows in range(1, len(labels) + 1):
            columns = [widths_in[at : at + rows] for at in range(0, len(labels), rows)]
            if sum(map(max, columns)) <= room_in:
                break
        self._legend = self.legend(
            [handle for handle, _ in entries],
            ["-"] * len(labels),
            loc="outside lower center",
            ncols=len(columns),
            prop=font,
            labelcolor=INK,
            frameon=False,
            handlelength=2.8,
            handletextpad=0.5,
            columnspacing=1.1,
        )
        # Set afterwards, because some versions of Matplotlib drop a label that starts with `_`.
        for text, label in zip(self._legend.get_texts(), labels, strict=True):
            text.set_text(label)
        return rows + sum(label.count("\n") for label in labels)

    def rewrap(self) -> bool:
        """Wrap for the present sizes. Returns whether any text changed."""
        if self._legend in self.legends and self._legend_width_in != self.get_figwidth():
            self.legends.remove(self._legend)
            self.set_legend(self._entries)
        changed = False
        for text, (whole, shown, extra_in) in self._wrapped_texts.items():
            if text.get_text() == shown:
                share = text.axes.get_position().width if text.axes else 1
                room_in = share * self.get_figwidth() + (extra_in if text.axes else -_MARGIN_IN)
                text.set_text(_fitted(whole, text.get_fontproperties().copy(), max(room_in, 0.9)))
                changed |= text.get_text() != shown
                self._wrapped_texts[text] = (whole, text.get_text(), extra_in)
        return changed

    def draw(self, renderer: RendererBase) -> None:
        self.rewrap()  # before the artists are listed, since it may replace the legend
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """Jupyter shows this, with no magic and no pyplot."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()


class _WrappingLayout(ConstrainedLayoutEngine):
    """The panels' widths are known only after a first layout."""

    def execute(self, fig: Figure) -> Any:
        assert isinstance(fig, WrappingFigure)
        fig.rewrap()
        grids = super().execute(fig)
        return super().execute(fig) if fig.rewrap() else grids


def styled(draw: Callable[_Arguments, _Drawn]) -> Callable[_Arguments, _Drawn]:
    """Draw in the project's style, and leave Matplotlib's settings as they were."""

    @wraps(draw)
    def in_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        with mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return in_style


def width_in(width: Width, usual_in: float) -> float:
    """A figure's width in inches."""
    if width is None:
        return usual_in
    inches = _WIDTHS_IN.get(width, math.nan) if isinstance(width, str) else width
    if not 2 <= inches <= 100:
        raise ValueError(f"width {width}: give column, page, or from 2 to 100 inches")
    return inches


def new_figure(width_in: float, height_in: float) -> WrappingFigure:
    return WrappingFigure(
        figsize=(width_in, height_in), layout=_WrappingLayout(), facecolor="white"
    )


def panels(figure: Figure, count: int, columns: int) -> list[Axes]:
    grid = figure.add_gridspec(-(-count // columns), columns, hspace=0.06, wspace=0.08)
    return [figure.add_subplot(grid[index]) for index in range(count)]


def round_ticks(count: int | None = None, *, integer: bool = False) -> MaxNLocator:
    return MaxNLocator(count or "auto", steps=[1, 2, 5, 10], integer=integer)


def write_heading(figure: WrappingFigure, title: str, note: str = "") -> None:
    figure.set_heading(f"{shortened(title, 100)}: {note}" if note else title)


def shortened(name: str, width: int = 40) -> str:
    """A name on one line. It keeps both ends, since names often differ only in their last part."""
    name = "".join(c if c.isprintable() else " " for c in name)
    if len(name) <= width:
        return name
    return f"{name[: (width - 1) // 2]}…{name[-(width // 2) :]}"


def literal(name: str, width: int = 40, lines: int = 1) -> str:
    """A user's name for a label, where `$` would otherwise start mathematics."""
    name = wrapped(shortened(name, width * lines), lambda line: len(line) <= width)
    return name.replace("$", r"\$")


def legend_below(figure: WrappingFigure, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend in as many columns as fit. The figure grows to hold it."""
    if entries:
        figure.set_figheight(figure.get_figheight() + 0.1 + 0.19 * figure.set_legend(entries))


def save_figure(
    figure: Figure, path: str | os.PathLike[str], dots_per_inch: float = DOTS_PER_INCH
) -> None:
    """As PNG, SVG or PDF, by the path's ending. The same figure gives the same bytes."""
    ending = Path(path).suffix.lower()
    if ending not in FORMATS:
        raise ValueError(f"{path}: a figure's file must end in {', '.join(FORMATS)}")
    write_file(Path(path), rendered(figure, ending, dots_per_inch))


@styled
def rendered(figure: Figure, ending: str, dots_per_inch: float = DOTS_PER_INCH) -> bytes:
    with warnings.catch_warnings(), io.BytesIO() as picture:
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(picture, format=ending[1:], dpi=dots_per_inch, metadata=_NO_DATE.get(ending))
        return picture.getvalue()


def wrapped(text: str, fits: Callable[[str], bool]) -> str:
    """Broken at spaces and between a scheduler's options, and elsewhere only if it must be."""
    lines = [""]
    for piece in re.split(r"(?<=[ :])(?![ %])|(?<=,)(?=[^\s\d])", text):
        if lines[-1] and not fits((lines[-1] + piece).rstrip()):
            lines.append("")
        for part in [piece] if fits(piece.rstrip()) else re.findall(r"\\\$|.", piece):
            if lines[-1] and not fits((lines[-1] + part).rstrip()):
                lines.append("")
            lines[-1] += part
    return "\n".join(line.rstrip() for line in lines)


def _fitted(text: str, font: FontProperties, room_in: float) -> str:
    if _width_in(text, font) <= room_in:
        return text
    return wrapped(text, lambda line: _width_in(line, font) <= room_in)


@lru_cache(maxsize=4096)
def _width_in(text: str, font: FontProperties) -> float:
    with warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
        widths = (
            text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
            for line in text.split("\n")
        )
        return 1.03 * max(widths) / 72  # hinting widens it a little

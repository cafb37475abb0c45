"""The look that all figures share. They are drawn at the size at which a paper prints them."""

import functools
import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from gambleta_jax.reports.tables import escape_latex, printable

# Inches. Two-column styles are at least this wide, so fitting a figure to one never shrinks it.
COLUMN = 3.25
PAGE = 6.75
# Okabe and Ito's palette for colour-blind readers; markers and dashes repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*")
_LONGEST_LABEL = 44
_LONGEST_ROW_LABEL = 26  # beside a panel that is one column wide
_MOST_MARKERS = 8
_LOG_SPREAD = 30  # values that span a larger ratio, in about equal ratios, get a log axis
# Inches, at the sizes of text below.
_LEGEND_KEY = 0.42
_LEGEND_LETTER = 0.054
_LEGEND_ROW = 0.15
_TITLE_LETTER = 0.066
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a solver may be called $x$
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.2,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "savefig.bbox": None,
    "pdf.fonttype": 42,
}
Arguments = ParamSpec("Arguments")


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style without touching the user's own settings; also works as a decorator."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def drawing(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in our style, or in the caller's if it is ``into`` the caller's axes."""

    @functools.wraps(draw)
    def in_style(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        return (draw if options.get("into") else styled()(draw))(*arguments, **options)

    return in_style


def keep_as_text(axes: Axes) -> None:
    """Keep the caller's settings from reading the names in some axes as mathematics or as TeX."""
    texts: list[Text] = [axes.title, axes.xaxis.label, axes.yaxis.label]
    if legend := axes.get_legend():
        texts += legend.texts
    for text in texts:
        text.set(text=_for_tex(text.get_text()), parse_math=False)
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), FuncFormatter):  # its ticks are names
            names = [_for_tex(text.get_text()) for text in axis.get_ticklabels()]
            axis.set_ticks(axis.get_ticklocs(), names, parse_math=False)


def _for_tex(text: str) -> str:
    return escape_latex(text) if rcParams["text.usetex"] else text


def new_figure(width: float = COLUMN, height: float = 2.3) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def borrow(panels: Any, into: Sequence[Axes]) -> list[Axes]:
    """Put a user's axes in place of the first of a figure's own."""
    ours = list(np.ravel(panels))
    return [*into, *ours[len(into) :]][: len(ours)]


def new_panels(
    count: int, into: Sequence[Axes] = (), height: float = 2.3, most_columns: int = 3
) -> tuple[Figure, list[Axes]]:
    """Make a figure with one panel in a column, or a grid of several across the page."""
    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure = new_figure(COLUMN if count == 1 else PAGE, height * rows)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    return figure, borrow(panels, into)


def add_title(figure: Figure, title: str) -> None:
    figure.suptitle(wrapped(title, figure.get_figwidth()))


def wrapped(text: str, width: float) -> str:
    """Break a title into lines of at most so many inches."""
    return textwrap.fill(text, int(width / _TITLE_LETTER))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the rows 0, 1, 2 and so on, from the top."""
    axes.set_yticks(range(len(names)), [label(name, _LONGEST_ROW_LABEL) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)


def ink() -> str:
    """The colour of text, which stands out on any background that the caller has chosen."""
    return rcParams["text.color"]


def large_marker() -> float:
    return 1.4 * rcParams["lines.markersize"]


def draw_line(axes: Axes, x: Any, y: Any, style: dict[str, Any]) -> Line2D:
    """Space the markers by count. Spacing them by distance fails if no point is in view."""
    return axes.plot(x, y, markevery=-(-len(x) // _MOST_MARKERS), **style)[0]


def draw_band(axes: Axes, x: Any, mean: Any, low: Any, high: Any, style: dict[str, Any]) -> Line2D:
    line = draw_line(axes, x, mean, style)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return line


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give baselines grey dashes, and every other name a colour and a marker of its own."""
    baselines: dict[str, dict[str, Any]] = {
        "oracle": {"color": ink(), "linestyle": "-"},
        "single_best": {"color": "#555555", "linestyle": "--"},
        "uniform": {"color": "#777777", "linestyle": ":"},
    }
    names = list(names)
    others = [name for name in names if name not in baselines]
    colours = rcParams["axes.prop_cycle"].by_key().get("color", COLOURS)
    if len(others) > len(colours):
        # Many lines are usually a grid of settings, which a ramp of lightness shows best.
        colours = list(
            map(tuple, matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(others))))
        )
    styles = baselines | {
        name: {"color": colour, "marker": marker}
        for name, colour, marker in zip(others, colours, itertools.cycle(_MARKERS))
    }
    return {name: styles[name] for name in names}


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Shorten a name in the middle, so that it cannot crowd out the plot."""
    text = printable(text)
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}…{text[-half + 1 :]}"


def legend_size(names: Sequence[str], width: float) -> tuple[float, int]:
    """Return the height in inches, and the columns, of the flattest legend that fits a width."""
    widths = np.array([_LEGEND_KEY + _LEGEND_LETTER * len(label(name)) for name in names])
    for rows in range(1, len(names) + 1):
        columns = -(-len(names) // rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= width:
            break
    return _LEGEND_ROW * rows, columns


def add_legend(figure: Figure, handles: dict[str, Any]) -> Figure:
    """Make room for a legend below the plot. It shows even a name that starts with ``_``."""
    whole = figure.get_figure(root=True)
    assert whole is not None
    height, columns = legend_size(list(handles), whole.get_figwidth())
    whole.set_figheight(whole.get_figheight() + height)
    lines = list(handles.values())
    legend = figure.legend(lines, ["x"] * len(lines), loc="outside lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set_text(label(name))
    return figure


def log_scale(axes: Axes, which: str) -> None:
    """Make the ``x`` or ``y`` axis logarithmic, with plain labels, if it has a value above 0."""
    if not 0 < getattr(axes.dataLim, f"{which}1") < math.inf:
        return
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def is_geometric(values: Sequence[float] | np.ndarray) -> bool:
    """Whether some values would crowd together on a linear axis."""
    is_wide = max(values) > _LOG_SPREAD * min(values) > 0
    return bool(is_wide and np.median(values) < (min(values) + max(values)) / 4)


@styled()
def render(figure: Figure, kind: str, dpi: int = 220) -> bytes:
    """Return a figure as a ``png`` or ``pdf`` file, with no date in it."""
    content = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(content, format=kind, dpi=dpi, metadata=undated)
    return content.getvalue()

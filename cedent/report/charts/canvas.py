"""What all charts share. Series differ in dash, marker or hatching, never in colour alone."""

import base64
import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from cedent.report.formats import Formats

GREY, ORANGE, GREEN, PURPLE = "#666666", "#c85200", "#008a66", "#9a4f8f"
WIDTH = 7.0  # inches: the width of the page's text
_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "path",
    "svg.hashsalt": "cedent",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
}
_LOCK = threading.Lock()  # matplotlib's settings are global


@dataclass(frozen=True)
class Chart:
    """A finished chart: an SVG as a data URI, a description for screen readers, its figure."""

    source: str
    description: str  # the text alternative
    # Where the chart's points lie, as percentages from its top left corner.
    places: tuple[tuple[float, float], ...] = ()
    drawing: Figure | None = field(default=None, compare=False, repr=False)


def data_uri(kind: str, content: bytes) -> str:
    """Return content as a data URI, so that the page needs no other file."""
    return Markup(f"data:{kind};base64,{base64.b64encode(content).decode()}")


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the report's style, one thread at a time, and restore matplotlib's afterwards."""
    with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        # A name in a script that DejaVu lacks is whole in the table beside the chart.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def figure(height: float, width: float = WIDTH) -> Figure:
    """Return an empty figure of this size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def finished(drawing: Figure, description: str) -> Chart:
    """Turn a figure into a chart that a page can embed."""
    file = io.BytesIO()
    drawing.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    svg = file.getvalue()
    return Chart(data_uri("image/svg+xml", svg[svg.index(b"<svg") :]), description, drawing=drawing)


def shortened(name: str, width: int = 28) -> str:
    """Cut a name to so many characters, with an ellipsis."""
    name = " ".join(name.split())
    return name if len(name) <= width else name[: width - 1] + "\N{HORIZONTAL ELLIPSIS}"


def wrapped(name: str, width: int) -> str:
    """Break a name into about two lines of this width."""
    return "\n".join(textwrap.wrap(shortened(name, 2 * width - 4), width))


def money_axis(axis: Axis, formats: Formats) -> None:
    """Label an axis with short amounts, such as 2.5m."""
    if axis.get_scale() == "log":
        log_axis(axis)
    else:
        axis.set_major_locator(MaxNLocator(6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: formats.short(value)))


def log_axis(axis: Axis) -> None:
    """Give a logarithmic axis as many ticks as its range has room for."""
    low, high = axis.get_view_interval()
    steps = (
        (1.0,) if high > 50 * low else (1.0, 2.0, 5.0) if high > 4 * low else tuple(range(1, 10))
    )
    axis.set_major_locator(LogLocator(subs=steps, numticks=6 if steps == (1.0,) else 12))
    axis.set_minor_formatter(NullFormatter())


def number_axis(axis: Axis, formats: Formats) -> None:
    """Label an axis with numbers in the report's locale."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: formats.number(round(value, 9))))


def year_axis(axes: Axes, most: int = 10) -> None:
    """Label the horizontal axis with at most so many whole years."""
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))
    axes.grid(False, axis="x")


def legend(drawing: Figure, axes: Axes) -> None:
    """Put the legend below the chart, where it hides nothing."""
    named, texts = axes.get_legend_handles_labels()
    labels = [" " + shortened(text.strip()) for text in texts]
    drawing.legend(
        named,
        labels,
        loc="outside lower center",
        ncols=5 if len(named) == 5 and max(map(len, labels)) < 20 else min(len(named), 4),
    )

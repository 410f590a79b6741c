"""Rate on line against loss on line: each price curve, with its evidence and the recommendation."""

import math
from typing import get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from cedent.report.charts import canvas
from cedent.report.charts.canvas import GREY, ORANGE, Chart
from cedent.report.formats import Formats
from cedent.report.wording import peril_name
from cedent.results.advice import PriceCurveResult
from cedent.results.base import known
from cedent.results.results import Results
from cedent.treaties.scope import Per, other_tower, peril_of
from cedent.words import listed

_COLUMNS, _MOST_PANELS = 3, 9
Point = tuple[float, float]  # the loss on line and the rate on line


def price_chart(results: Results, formats: Formats, colour: str) -> Chart | None:
    """Draw a panel for each peril with evidence or with a curve under recommended layers."""
    panels = [
        (peril_name(line, peril), curve, quoted, bought)
        for line, perils in results.market.items()
        for peril, curve in perils.items()
        for quoted in [
            [
                (x.loss_on_line, x.rate_on_line)
                for x in curve.evidence
                if x.loss_on_line and x.rate_on_line
            ]
        ]
        for bought in [_recommended(results, line, peril)]
        if quoted or (bought and curve.risk_load)
    ]
    if not (panels := sorted(panels, key=lambda panel: not panel[2])[:_MOST_PANELS]):
        return None
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    drawing = canvas.figure(0.5 + 2.1 * rows)
    grid = drawing.subplots(rows, columns, squeeze=False).ravel()
    for axes, (name, curve, quoted, bought) in zip(grid, panels, strict=False):
        _draw(axes, curve, quoted, bought, formats, colour)
        axes.set_title(canvas.shortened(name))
    for axes in grid[len(panels) :]:
        axes.remove()
    canvas.legend(drawing, grid[0])
    names = listed(panel[0] for panel in panels)
    return canvas.finished(
        drawing, f"Rate on line against loss on line for {names}, as in the tables."
    )


def _recommended(results: Results, line: str, peril: str) -> list[Point]:
    best, own = results.programmes.get("recommended"), peril_of((line, peril))[1]
    # Of two towers on one peril, the second has its basis in its name.
    per = [x for x in get_args(Per) if other_tower((line, own), x)[1] in results.market[line]]
    return [
        (x.expected_loss / x.limit, (known(x.premium) + known(x.reinstatement_premium)) / x.limit)
        for x in (best.lines[line].layers if best else ())
        if x.peril in (None, own) and x.limit and x.expected_loss > 0
        if not per or (x.treaty.scope.basis in per) == (peril != own)
    ]


def _draw(
    axes: Axes,
    curve: PriceCurveResult,
    quoted: list[Point],
    bought: list[Point],
    formats: Formats,
    colour: str,
) -> None:
    losses = [loss for loss, _ in (*quoted, *bought)]
    along = np.geomspace(min(losses) / 2, 2 * max(losses), 60)
    rates = (1 + curve.loading) * along + curve.risk_load * along**curve.power
    axes.plot(along, np.maximum(rates, curve.min_rate_on_line), color=colour, label="Price curve")
    axes.plot(along, along, ":", color=GREY, label="No margin")
    for points, marker, edge, face, label in (
        (quoted, "D", ORANGE, ORANGE, "Quoted or in force"),
        (bought, "o", colour, "white", "Recommended"),
    ):
        x, y = [point[0] for point in points], [point[1] for point in points]
        axes.plot(x, y, marker, markersize=5, color=edge, markerfacecolor=face, label=label)
    axes.set(xscale="log", yscale="log", xlabel="Loss on line", ylabel="Rate on line")
    for axis in (axes.xaxis, axes.yaxis):
        canvas.log_axis(axis)
        axis.set_major_formatter(FuncFormatter(lambda value, _: formats.percent(value)))

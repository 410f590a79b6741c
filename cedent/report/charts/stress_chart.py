"""How far each retention of the optimum moves under the stress tests, as one chart."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from cedent.report.charts import canvas
from cedent.report.charts.canvas import GREEN, GREY, ORANGE, PURPLE, Chart
from cedent.report.formats import Formats
from cedent.report.wording import peril_name
from cedent.results.results import Results

_MOST_ROWS = 12  # of each panel
Rows = Mapping[str, Sequence[float | None]]  # a retention under each stress; None is no cover


def stress_chart(results: Results, formats: Formats, colour: str) -> Chart | None:
    """Draw the shares kept and the priorities: a row for each, and a marker for each stress."""
    optima = [stress.optimum.lines for stress in results.stresses.values()]
    shares = {name: [x[name].retained_share for x in optima] for name in results.lines}
    priorities = {
        peril_name(name, peril): [x[name].perils[peril].priority for x in optima]
        for name, line in (optima[0] if optima else {}).items()
        for peril in line.perils
    }
    ceded = {name: own for name, own in shares.items() if any(x < 1 for x in own)}
    covered = {name: own for name, own in priorities.items() if any(x is not None for x in own)}
    both: dict[str, Rows] = {"Share of the loss kept": ceded, "Priority": covered}
    panels = {title: rows for title, rows in both.items() if rows}
    if not panels:
        return None
    heights = [0.55 + 0.34 * min(len(rows), _MOST_ROWS) for rows in panels.values()]
    drawing = canvas.figure(sum(heights) + 0.65)
    grid = drawing.subplots(len(panels), squeeze=False, height_ratios=heights).ravel()
    names = [stress.description for stress in results.stresses.values()]
    for axes, (title, rows) in zip(grid, panels.items(), strict=True):
        shown: Rows = dict(list(rows.items())[:_MOST_ROWS])
        more = f" (the first {_MOST_ROWS} of {len(rows)})" * (len(rows) > _MOST_ROWS)
        if rows is ceded:
            axes.set(title=title + more, xlim=(-0.02, 1.02))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: formats.percent(x)))
        else:
            axes.set_title(f"{title}{f' ({formats.currency})' * bool(formats.currency)}{more}")
            shown = _on_money_axis(axes, shown, formats)
        _draw(axes, shown, names, colour)
    drawing.legend(grid[0].get_lines(), names, loc="outside lower center", ncols=2)
    return canvas.finished(
        drawing, "Each retention of the optimum under each stress. The workbook has the figures."
    )


def _on_money_axis(axes: Axes, rows: Rows, formats: Formats) -> Rows:
    """Set up the axis, and give "no cover" a place at its end."""
    highest = max(x for own in rows.values() for x in own if x is not None) or 1.0
    axes.set_xlim(0, 1.05 * highest)
    canvas.money_axis(axes.xaxis, formats)
    if all(None not in own for own in rows.values()):
        return rows
    ticks, beyond = [x for x in axes.get_xticks() if x <= 1.05 * highest], 1.22 * highest
    axes.set_xticks([*ticks, beyond], [*map(formats.short, ticks), "no cover"])
    axes.set_xlim(0, 1.28 * highest)
    return {name: [beyond if x is None else x for x in own] for name, own in rows.items()}


def _draw(axes: Axes, rows: Rows, stresses: Sequence[str], colour: str) -> None:
    looks = zip(cycle("os^vDPX"), cycle([colour, ORANGE, GREEN, PURPLE, GREY]))
    for place, (marker, own) in zip(range(len(stresses)), looks, strict=False):
        # Each stress has a height of its own within the row, so that equal figures all show.
        heights = [row + 0.64 * (place / len(stresses) - 0.42) for row in range(len(rows))]
        values: list[Any] = [x[place] for x in rows.values()]
        axes.plot(values, heights, marker, color=own, markersize=4.5, clip_on=False)
    for row in range(0, len(rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
    axes.set_yticks(range(len(rows)), [canvas.shortened(name) for name in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)

"""The back-test as a chart: each year's loss on the band that was forecast for it."""

from cedent.report.charts import canvas
from cedent.report.charts.canvas import GREY, ORANGE, Chart
from cedent.report.formats import Formats
from cedent.report.topics.backtest_tables import net_of
from cedent.results.forecasts import Backtest


def backtest_chart(found: Backtest, formats: Formats, colour: str) -> Chart:
    """Draw the gross and the net loss of each year on the band that was forecast for it."""
    panels = {"Gross loss": {x.year: x.gross for x in found.years}}
    if net := {x.year: x.net for x in found.years if x.net}:
        panels[f"Net of {canvas.shortened(net_of(found), 36)}"] = net
    drawing = canvas.figure(2.6)
    for place, (title, scores) in enumerate(panels.items()):
        axes, years = drawing.add_subplot(1, len(panels), place + 1), list(scores)
        low, high, expected, worst, actual = (
            [getattr(x, key) for x in scores.values()]
            for key in ("low", "high", "expected", "var_99_5", "actual")
        )
        heights = [top - bottom for bottom, top in zip(low, high, strict=True)]
        axes.plot(years, expected, "_", color=GREY, markersize=9, label="Expected")
        axes.plot(years, worst, "v", color=ORANGE, markersize=4, label="1-in-200 loss")
        axes.plot(years, actual, "o", color=colour, markersize=4.5, label="What came")
        axes.bar(years, heights, 0.55, bottom=low, color="#d5d5d5", label="90 % band")
        axes.set(title=title, ylim=(0.0, 1.08 * max(*worst, *actual) or 1.0))
        axes.set_ylabel(formats.currency if not place else "")
        canvas.year_axis(axes, 7)
        canvas.money_axis(axes.yaxis, formats)
    canvas.legend(drawing, axes)
    return canvas.finished(
        drawing, "Each past year's loss, on the band that the years before it gave as a forecast."
    )

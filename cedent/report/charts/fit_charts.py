"""The charts by which an actuary judges a fit."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from cedent.report.charts import canvas
from cedent.report.charts.canvas import GREY, ORANGE, Chart
from cedent.report.formats import Formats
from cedent.results.models import PerilResult, TailPoint, ThresholdPoint, YearResult


def fit_chart(peril: PerilResult, formats: Formats, colour: str) -> Chart | None:
    """Draw a peril's counts, tail, Hill plot and mean excess, as far as it has them."""
    tail = peril.plots.tail if peril.plots else []
    thresholds = peril.plots.thresholds if peril.plots else []
    panels = bool(peril.years) + bool(tail) + 2 * bool(thresholds)
    if not panels:
        return None
    drawing = canvas.figure(3.5 if panels > 2 else 1.9)
    spaces = (drawing.add_subplot(1 + (panels > 2), 2, number + 1) for number in range(panels))
    shown = []
    if peril.years:
        _counts(next(spaces), peril.years, formats, colour)
        shown.append("the claim counts by year against their expected band")
    if tail:
        _tail(next(spaces), tail, formats, colour, ratios=peril.severity.kind == "exposure_curve")
        shown.append("the observed against the fitted claim sizes")
    if thresholds:
        _thresholds(
            next(spaces), next(spaces), thresholds, peril.severity.threshold, formats, colour
        )
        shown.append("the Pareto alpha and the mean excess by threshold")
    return canvas.finished(drawing, f"Charts of {'; '.join(shown)}.")


def _counts(axes: Axes, years: list[YearResult], formats: Formats, colour: str) -> None:
    when, title = [year.year for year in years], "Claims by year"
    if years[0].expected_claims is not None:
        low, high = [year.low or 0 for year in years], [year.high or 0 for year in years]
        axes.fill_between(when, low, high, color="#e2e2e2", linewidth=0)
        axes.plot(when, [year.expected_claims or 0.0 for year in years], "--", color=ORANGE, lw=1.2)
        title += " (dots), expected and 90 % band"
    axes.plot(when, [year.claims for year in years], "o", color=colour, markersize=3.5)
    axes.set_title(title)
    canvas.year_axis(axes, 5)
    canvas.number_axis(axes.yaxis, formats)


def _tail(axes: Axes, points: list[TailPoint], formats: Formats, colour: str, ratios: bool) -> None:
    sizes = [point.amount for point in points]
    axes.plot(sizes, [point.observed for point in points], "o", color=colour, markersize=2.5)
    fitted = [point for point in points if point.fitted > 0]
    axes.plot([x.amount for x in fitted], [x.fitted for x in fitted], "--", color=ORANGE, lw=1.2)
    what = "damage ratio" if ratios else "size"
    axes.set(xscale="log", yscale="log", title=f"Claims above a {what}: seen (dots), fitted")
    percent = FuncFormatter(lambda value, _: f"{formats.number(100 * value)} %")
    canvas.money_axis(axes.xaxis, formats)
    canvas.log_axis(axes.yaxis)
    for axis in (axes.xaxis, axes.yaxis) if ratios else (axes.yaxis,):
        axis.set_major_formatter(percent)


def _thresholds(
    hill: Axes,
    excess: Axes,
    points: list[ThresholdPoint],
    chosen: float | None,
    formats: Formats,
    colour: str,
) -> None:
    thresholds = [point.threshold for point in points]
    low, high = ([max(0.0, x.alpha + sign * x.alpha_error) for x in points] for sign in (-1, 1))
    hill.fill_between(thresholds, low, high, color="#e2e2e2", linewidth=0)
    hill.plot(thresholds, [point.alpha for point in points], color=colour, lw=1.2)
    hill.set(xscale="log", title="Hill plot: alpha by threshold (dotted: the one used)")
    excess.plot(
        thresholds, [point.mean_excess for point in points], "o", color=colour, markersize=2.5
    )
    excess.set(xscale="log", yscale="log", title="Mean excess by threshold")
    for axes in (hill, excess):
        if chosen:
            axes.axvline(chosen, color=GREY, linestyle=":", linewidth=1.2)
        canvas.money_axis(axes.xaxis, formats)
    canvas.number_axis(hill.yaxis, formats)
    canvas.money_axis(excess.yaxis, formats)

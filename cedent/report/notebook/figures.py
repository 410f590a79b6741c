"""The report's charts as matplotlib figures that a notebook displays."""

import io
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from cedent.errors import InputError
from cedent.plan import Plan
from cedent.plan.lines import peril_label
from cedent.report.charts import canvas
from cedent.report.charts.backtest_chart import backtest_chart
from cedent.report.charts.canvas import Chart
from cedent.report.charts.fit_charts import fit_chart
from cedent.report.charts.price_chart import price_chart
from cedent.report.charts.programme_charts import Charts
from cedent.report.formats import Formats
from cedent.report.topics.model_tables import perils
from cedent.results.results import Results
from cedent.words import suggestion

_DPI = 200  # twice that of the screen, to be sharp on a fine one
Drawing = Figure  # for the results, in which a Figure is a number
Drawer = Callable[[], Chart | Sequence[Chart] | None]


def _drawers(results: Results, plan: Plan | None) -> tuple[dict[str, Drawer], dict[str, Drawer]]:
    """Return by name those that draw one chart, and those that may draw none or several."""
    formats, colour = Formats.of(plan, results), (plan or Plan()).report.colour
    charts, sure, unsure = Charts(results, formats, colour), {}, dict[str, Drawer]()
    if results.programmes:
        sure = dict[str, Drawer](
            capital_at_risk=charts.capital_at_risk, return_periods=charts.return_periods
        )
        if results.programmes["gross"].replay:
            sure["past_years"] = charts.replay
        unsure["frontier"], unsure["stresses"] = charts.frontier, charts.stresses
        unsure["prices"] = partial(price_chart, results, formats, colour)
        unsure["yearly_covers"] = partial(charts.yearly_covers, None)
    if results.backtest is not None:
        sure["back_test"] = partial(backtest_chart, results.backtest, formats, colour)
    for place, found in enumerate(results.catastrophes):
        sure[f"catastrophes/{', '.join(found.members)}"] = partial(charts.exceedance, place)
    for line, name, peril in perils(results):
        drawers = sure if peril.years else unsure
        drawers[f"fit/{peril_label(line, name)}"] = partial(fit_chart, peril, formats, colour)
    for line in results.lines:
        unsure[f"towers/{line}"] = partial(charts.towers, line)
        unsure[f"yearly_covers/{line}"] = partial(charts.yearly_covers, line)
    for name, refund in results.refunds.items():
        unsure[f"wrong_tariff/{name}"] = partial(charts.wrong_tariff, refund)
    return sure, unsure


def _drawn(name: str, drawer: Drawer) -> dict[str, Figure]:
    """Draw a chart. One that comes in several parts has a number after all but the first."""
    with canvas.styled():
        found = drawer()
    parts = [found] if isinstance(found, Chart) else found or ()
    return {
        name if number == 1 else f"{name} ({number})": chart.drawing
        for number, chart in enumerate(parts, start=1)
        if chart.drawing is not None
    }


def names(results: Results, plan: Plan | None) -> list[str]:
    """List the charts that these results have."""
    sure, unsure = _drawers(results, plan)
    return sorted([*sure, *(x for name, drawer in unsure.items() for x in _drawn(name, drawer))])


def figure(results: Results, plan: Plan | None, name: str) -> Figure:
    """Draw the chart of this name."""
    sure, unsure = _drawers(results, plan)
    for start, drawer in (sure | unsure).items():
        if str(name).startswith(start) and (drawing := _drawn(start, drawer).get(name)):
            # A notebook displays a figure by itself only once pyplot has drawn one.
            vars(drawing)["_repr_png_"] = partial(_png, drawing)
            return drawing
    mend = suggestion(str(name), names(results, plan))
    raise InputError(f"these results have no chart {name!r}. {mend} `charts` lists all.")


def _png(drawing: Figure) -> tuple[bytes, dict[str, int]]:
    file = io.BytesIO()
    with canvas.styled():
        drawing.savefig(file, format="png", dpi=_DPI)
    return file.getvalue(), {"width": round(drawing.get_figwidth() * _DPI / 2)}

"""The charts on programmes and refunds."""

from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

from matplotlib.ticker import FuncFormatter

from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.report.charts import canvas, treaty_charts
from cedent.report.charts.canvas import GREEN, GREY, ORANGE, PURPLE, Chart
from cedent.report.charts.stress_chart import stress_chart
from cedent.report.formats import Formats
from cedent.report.topics.programme_tables import (
    choices,
    frontier_points,
    main_programmes,
    price_like_for_like,
)
from cedent.report.wording import TAIL_RISK, tail_risk
from cedent.results.advice import FrontierPoint
from cedent.results.base import known
from cedent.results.programmes import ProgrammeResult
from cedent.results.refunds import RefundResult
from cedent.results.results import Results

_MOST_MARKED = 10


@dataclass(frozen=True)
class Charts:
    """Draws the charts of one set of results, in the report's colour."""

    results: Results
    formats: Formats
    colour: str

    def _look(self, name: str) -> dict[str, Any]:
        fixed = {
            "gross": (GREY, "s", ":"),
            IN_FORCE: (ORANGE, "D", "--"),
            "recommended": (self.colour, "o", "-"),
            "best_quotes": (GREEN, "^", "-."),
        }
        others = (other for other in self.results.programmes if other not in fixed)
        shapes = cycle(zip("vPX*hp", cycle(["-.", (0, (5, 1)), (0, (1, 3))]), strict=False))
        fixed |= {other: (PURPLE, *shape) for other, shape in zip(others, shapes, strict=False)}  # type: ignore[misc]
        return dict(zip(("color", "marker", "linestyle"), fixed[name], strict=True))

    def _label(self, text: str) -> str:
        currency = canvas.shortened(self.formats.currency)
        return f"{text} ({currency})" if currency else text

    def capital_at_risk(self) -> Chart:
        """Draw the capital at risk of the main programmes as bars."""
        # The capital is not drawn: it must bear other risks too, and would make any bar look safe.
        names = main_programmes(self.results)
        at_risk = [self.results.programmes[name].capital_at_risk for name in names]
        drawing = canvas.figure(0.5 + 0.24 * len(names))
        axes, places = drawing.subplots(), range(len(names))
        bars = axes.barh(places, at_risk, 0.7, color=[self._look(name)["color"] for name in names])
        labels = [self.formats.spoken(value) for value in at_risk]
        axes.bar_label(
            bars, labels, padding=4, zorder=3, bbox={"facecolor": "white", "linewidth": 0, "pad": 1}
        )
        axes.set_yticks(places, [canvas.shortened(programme_name(name)) for name in names])
        title, widest = (
            "Capital at risk from claims, in a 1-in-200 year",
            max(map(abs, at_risk)) or 1.0,
        )
        axes.set(title=title, xticks=[], xlim=(min(0.0, *at_risk), 1.18 * widest))
        axes.invert_yaxis()
        axes.grid(False)
        axes.spines["bottom"].set_visible(False)
        axes.tick_params(length=0)
        pairs = zip(map(programme_name, names), labels, strict=True)
        return canvas.finished(drawing, f"{title}: {'; '.join(map(', '.join, pairs))}.")

    def frontier(self) -> Chart | None:
        """Draw the efficient frontier with each programme on it, if there is a frontier."""
        results = self.results
        if len(frontier_points(results)) < 2:
            return None
        on_tail = bool(results.tail_frontier)
        label = TAIL_RISK if on_tail else "Standard deviation"

        def risk(of: FrontierPoint | ProgrammeResult) -> float | None:
            if not on_tail:
                return of.standard_deviation
            return of.risk if isinstance(of, FrontierPoint) else tail_risk(of)

        drawing = canvas.figure(3.2)
        axes = drawing.subplots()
        curve = [(point.price, risk(point) or 0.0) for point in frontier_points(results)]
        axes.plot(*zip(*curve, strict=True), color=self.colour, label="Efficient frontier")
        for name, programme in list(results.programmes.items())[:_MOST_MARKED]:
            price, height = price_like_for_like(results, name), risk(programme)
            if name != "optimum" and price is not None and height is not None:
                look: dict[str, Any] = self._look(name) | {
                    "linestyle": "",
                    "markersize": 8,
                    "clip_on": False,
                }
                spot = price, height
                axes.plot(*spot, label=_in_legend(name), markeredgecolor="white", **look)
        for name, point in choices(results).items():
            spot = known(point.price), risk(point) or 0.0
            axes.plot(*spot, "o", color=self.colour, markerfacecolor="white", markersize=5)
            axes.annotate(name, spot, (-5, -5), textcoords="offset points", ha="right", va="top")
        axes.set(xlabel=self._label("Price a year"), ylabel=self._label(label))
        axes.set_ylim(bottom=0)
        canvas.money_axis(axes.xaxis, self.formats)
        canvas.money_axis(axes.yaxis, self.formats)
        canvas.legend(drawing, axes)
        ends = (self.formats.spoken(value) for point in (curve[0], curve[-1]) for value in point)
        chart = canvas.finished(
            drawing,
            "The efficient frontier: from a price of {} with a {risk} of {}, to a price of {} "
            "with {}.".format(*ends, risk=label.lower()),
        )
        spots = (axes.transData + drawing.transFigure.inverted()).transform(curve)
        return replace(
            chart,
            places=tuple((round(100 * x, 2), round(100 - 100 * y, 2)) for x, y in spots.tolist()),
        )

    def return_periods(self) -> Chart:
        """Draw the net loss of the main programmes by return period."""
        drawing = canvas.figure(2.7)
        axes = drawing.subplots()
        for name in main_programmes(self.results):
            rows = [
                x for x in self.results.programmes[name].return_periods if x.annual_loss is not None
            ]
            periods, losses = [x.period for x in rows], [x.annual_loss or 0.0 for x in rows]
            axes.plot(periods, losses, label=_in_legend(name), markersize=4, **self._look(name))
        axes.set(xscale="log", xlabel="Once in so many years", ylabel=self._label("Net loss"))
        axes.set_ylim(bottom=0)
        canvas.log_axis(axes.xaxis)
        canvas.number_axis(axes.xaxis, self.formats)
        canvas.money_axis(axes.yaxis, self.formats)
        canvas.legend(drawing, axes)
        return canvas.finished(
            drawing, "The year's net loss by return period, as in the table below."
        )

    def exceedance(self, place: int) -> Chart:
        """Draw one catastrophe's two curves, with the recorded events on that of single events."""
        found, drawing = self.results.catastrophes[place], canvas.figure(2.7)
        annual, single = drawing.add_subplot(1, 2, 2), drawing.add_subplot(1, 2, 1)
        for axes, key in ((single, "occurrence"), (annual, "annual")):
            for name in main_programmes(self.results):
                rows = [x for x in found.curves[name] if getattr(x, key) is not None]
                points = [x.period for x in rows], [getattr(x, key) for x in rows]
                axes.plot(*points, label=_in_legend(name), markersize=3, **self._look(name))
        if events := [x for x in found.recorded[:_MOST_MARKED] if x.return_period]:
            points = [x.return_period or 0.0 for x in events], [x.loss for x in events]
            single.plot(*points, "*", color="black", markersize=6, label="Recorded events")
        single.set(title="The year's largest event (OEP)", ylabel=self._label("Loss"))
        annual.set(title="All events of the year (AEP)")
        top = max(single.get_ylim()[1], annual.get_ylim()[1])
        for axes in (single, annual):
            axes.set(xscale="log", xlabel="Once in so many years", ylim=(0.0, top))
            canvas.log_axis(axes.xaxis)
            canvas.number_axis(axes.xaxis, self.formats)
            canvas.money_axis(axes.yaxis, self.formats)
        canvas.legend(drawing, single)
        return canvas.finished(drawing, "The two exceedance curves, as in the table below.")

    def replay(self) -> Chart:
        """Draw the net loss of each past year under the main programmes."""
        drawing = canvas.figure(2.4)
        axes = drawing.subplots()
        for name in main_programmes(self.results):
            past = self.results.programmes[name].replay
            years, losses = [x.year for x in past], [x.net for x in past]
            axes.plot(years, losses, label=_in_legend(name), markersize=4, **self._look(name))
        axes.set_ylabel(self._label("Net loss"))
        axes.set_ylim(bottom=min(0.0, axes.get_ylim()[0]), top=1.08 * axes.get_ylim()[1])
        canvas.year_axis(axes)
        canvas.money_axis(axes.yaxis, self.formats)
        canvas.legend(drawing, axes)
        return canvas.finished(drawing, "The net loss of each past year, as in the table below.")

    def stresses(self) -> Chart | None:
        """Draw the optimum's retentions under each stress test."""
        return stress_chart(self.results, self.formats, self.colour)

    def towers(self, line: str) -> list[Chart]:
        """Draw a line's treaties on claims and events: a column for each programme and peril."""
        return treaty_charts.towers(self.results, line, self._colours, self.formats)

    def yearly_covers(self, line: str | None) -> Chart | None:
        """Draw the terms on the loss ratio of a line, or with none on that of the account."""
        return treaty_charts.yearly_covers(self.results, line, self._colours, self.formats)

    @property
    def _colours(self) -> dict[str, str]:
        names = (name for name in main_programmes(self.results) if name != "gross")
        return {name: self._look(name)["color"] for name in names}

    def wrong_tariff(self, refund: RefundResult) -> Chart | None:
        """Draw a refund and its margin against the true claim rate."""
        if not (points := refund.wrong_tariff):
            return None
        drawing = canvas.figure(2.2)
        axes, factors = drawing.subplots(), [point.factor for point in points]
        axes.plot(
            factors,
            [x.expected for x in points],
            "o-",
            color=self.colour,
            markersize=4,
            label="Expected refund",
        )
        axes.plot(
            factors, [x.margin for x in points], "--", color=ORANGE, label="Margin in the premium"
        )
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(xlabel="True claim rate, against the tariff's", ylabel=self._label("A year"))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: self.formats.percent(value)))
        canvas.money_axis(axes.yaxis, self.formats)
        canvas.legend(drawing, axes)
        first, last, spoken = points[0], points[-1], self.formats.spoken
        return canvas.finished(
            drawing,
            f"At half the assumed claim rate the expected refund is {spoken(first.expected)} and "
            f"the margin {spoken(first.margin)}; at one and a half times, {spoken(last.expected)} "
            f"and {spoken(last.margin)}.",
        )


def _in_legend(name: str) -> str:
    """Label a programme. Without the space, matplotlib would hide a name that starts with "_"."""
    return f" {programme_name(name)}"

"""Released classes whose successors are built in another way."""

from dataclasses import replace

from cedent.evaluation import covered_line
from cedent.evaluation.covered_lines import CoveredLines, Setting
from cedent.losses.account import Account, Line
from cedent.losses.book import Book
from cedent.market.prices import Prices
from cedent.plan import Plan
from cedent.plan.lines import LinePlan
from cedent.plan.programmes import LineTermsPlan
from cedent.scenarios.years import Scenarios
from cedent.treaties.contract import line_contracts


class CoveredLine(covered_line.CoveredLine):
    """A line by itself, on its own book `gross`. `dearer` multiplies every loading."""

    def __init__(
        self, line: Line, plan: LinePlan, gross: Book, terms: LineTermsPlan, dearer: float = 1.0
    ) -> None:
        alone, defaults = replace(line, members=tuple(range(len(gross.perils)))), Plan()
        account = Account(gross, (alone,))
        simulated = Scenarios.simulated(gross, defaults.analysis.simulated_years, defaults.seed)
        prices = Prices.stated({x.line: plan for x in gross.perils} | {line.name: plan})
        setting = Setting(account, prices.scaled(dearer), simulated, dearer)
        contracts = dict.fromkeys(line_contracts(account, alone, terms), "")
        super().__init__(CoveredLines(setting, [alone], contracts), alone, terms)

"""The programmes that the board sees side by side, and the tables of their figures."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from cedent.plan.programmes import IN_FORCE
from cedent.report.board.language import N_, Language, Scale
from cedent.report.formats import Kind
from cedent.report.table import Row, Table
from cedent.report.topics.programme_tables import main_programmes
from cedent.results.base import known
from cedent.results.board import LEANER, SAFER, Board, Outlook
from cedent.results.programmes import LimitResult, ProgrammeResult
from cedent.results.results import Results
from cedent.results.slots import slots_of

NAMES = {"gross": N_("No reinsurance"), IN_FORCE: N_("Today"), "recommended": N_("Recommended")}
_CHOICES = {LEANER: N_("Leaner"), SAFER: N_("Safer")}
Written = Callable[[float], str | None]


class Compared(NamedTuple):
    """One programme as a column of the board's tables."""

    key: str
    title: str
    programme: ProgrammeResult
    outlook: Outlook
    repricing: float = 0.0  # how much more it would cost at the recommendation's prices


def board_of(results: Results) -> Board:
    """Return the board's figures of results that have them."""
    assert results.board is not None
    return results.board


def repricing_of(results: Results) -> float:
    """Return how much more today's programme costs at next year's prices, unless it is a trifle."""
    against = results.against_in_force
    if against is None or against.repricing is None or "recommended" not in results.programmes:
        return 0.0
    is_trifle = abs(against.repricing) <= 1e-4 * abs(known(results.programmes[IN_FORCE].price))
    return 0.0 if is_trifle else against.repricing


def column(results: Results, name: str, _: Language) -> Compared:
    """Return a programme's column, under its title in the paper's language."""
    title = _(NAMES[name]) if name in NAMES else name
    repricing = repricing_of(results) if name == IN_FORCE else 0.0
    programme, outlook = results.programmes[name], board_of(results).outlooks[name]
    return Compared(name, title, programme, outlook, repricing)


def main_columns(results: Results, _: Language) -> list[Compared]:
    """List no reinsurance, today's and the recommended programme; with none, the plan's own."""
    names, best = main_programmes(results), results.programmes.get("recommended")
    if best is not None and not slots_of(best):
        names.remove("gross")
    return [column(results, name, _) for name in names]


def choice_columns(results: Results, _: Language) -> list[Compared]:
    """List the leaner, the recommended and the safer programme, if there is a choice."""
    choices = board_of(results).choices or {}
    found = {x: [Compared(x, _(_CHOICES[x]), y.programme, y.outlook)] for x, y in choices.items()}
    if not found:
        return []
    return [*found.get(LEANER, ()), column(results, "recommended", _), *found.get(SAFER, ())]


def key_figures(title: str, columns: Sequence[Compared], _: Language, brief: bool = False) -> Table:
    """Set the programmes' costs, results and bad years side by side, with the appetite's limits."""
    worst = (x.outlook.one_in_200 for x in columns)
    scale = Scale(_, max(x.total_cost or x.net_loss for x in worst))
    has_result = any(x.outlook.average.result is not None for x in columns)
    is_repriced, same_prices = any(x.repricing for x in columns), _("… at next year's prices")
    rows: list[Row] = []

    def add(
        label: str, figure: Callable[[Compared], float | None], written: Written = scale
    ) -> None:
        values = [figure(x) for x in columns]
        if any(value is not None for value in values):
            rows.append([label, *(None if x is None else written(x) for x in values)])

    add(_("Premium paid to reinsurers"), lambda x: x.programme.ceded_premium)
    add(_("Expected net cost of reinsurance"), lambda x: x.programme.price)
    if is_repriced:
        add(same_prices, lambda x: known(x.programme.price) + x.repricing)
    if has_result:
        add(_("Expected underwriting result"), lambda x: x.outlook.average.result)
        if is_repriced:
            add(same_prices, lambda x: (x.outlook.average.result or 0.0) - x.repricing)
        add(_("Combined ratio"), lambda x: x.outlook.combined_ratio, lambda x: _ratio(x, 1, _))
        add(_("Result in a 1-in-10 year"), lambda x: x.outlook.one_in_10.result)
        add(_("Result in a 1-in-200 year"), lambda x: x.outlook.one_in_200.result)
    else:
        add(_("Total cost in an average year"), lambda x: x.outlook.average.total_cost)
        add(_("Total cost in a 1-in-10 year"), lambda x: x.outlook.one_in_10.total_cost)
        add(_("Total cost in a 1-in-200 year"), lambda x: x.outlook.one_in_200.total_cost)
    if not brief:
        add(_("Claims kept in an average year"), lambda x: x.outlook.average.net_loss)
        add(_("Claims kept in a 1-in-10 year"), lambda x: x.outlook.one_in_10.net_loss)
        add(_("Claims kept in a 1-in-200 year"), lambda x: x.outlook.one_in_200.net_loss)
    add(_("Largest single loss kept, once in 200 years"), lambda x: x.outlook.largest_loss)
    add(
        _("Solvency ratio, estimated"),
        lambda x: x.programme.solvency.ratio if x.programme.solvency else None,
        lambda x: _ratio(x, 0, _),
    )
    for limits in zip(*(x.programme.appetite for x in columns), strict=True):
        rows.append([_limit_name(limits[0], _), *(_verdict(x, scale, _) for x in limits)])
    headers: list[tuple[str, Kind]] = [("", "text"), *((x.title, "number") for x in columns)]
    return Table(scale.title(title), headers, rows, _ratio_note(columns, _))


def _ratio_note(columns: Sequence[Compared], _: Language) -> str:
    """Explain it where a programme has the better combined ratio but the lower result."""
    pairs = sorted(
        (x.outlook.average.result or 0.0, round(x.outlook.combined_ratio, 3))
        for x in columns
        if x.outlook.combined_ratio is not None
    )
    if all(low[1] >= high[1] for low, high in pairwise(pairs)):
        return ""
    return _(
        "A programme can have a better combined ratio and yet a lower result, as the ratio is "
        "taken on the premium that the company keeps."
    )


def _ratio(value: float, decimals: int, _: Language) -> str:
    return f"{_.formats.fixed(100 * value, decimals)}\N{NO-BREAK SPACE}%"


def _limit_name(limit: LimitResult, _: Language) -> str:
    if limit.kind == "solvency_ratio":
        return _("Limit: a solvency ratio of at least {ratio}", ratio=_.percent(limit.limit, 5))
    names = {
        "premium": N_("Limit: a premium of at most {amount}"),
        "largest_loss": N_("Limit: a single loss of at most {amount} in a 1-in-{period} year"),
        "annual_loss": N_("Limit: claims kept of at most {amount} in a 1-in-{period} year"),
        "result": N_("Limit: a result of at least {amount} in a 1-in-{period} year"),
    }
    period = _.formats.number(limit.return_period or 0.0, 7)
    return _(names[limit.kind], amount=_.amount(limit.limit, 7), period=period)


def _verdict(limit: LimitResult, scale: Scale, _: Language) -> str:
    verdict = _("met") if limit.met else _("NOT MET")
    if limit.value is None:
        return verdict if limit.met else _("not known")
    figure = _ratio(limit.value, 1, _) if limit.kind == "solvency_ratio" else scale(limit.value)
    return f"{verdict} ({figure})"


def notes(results: Results, _: Language) -> list[str]:
    """Explain the rows of the key figures."""
    gross = board_of(results).outlooks["gross"]
    found = [_("A 1-in-200 year is so bad that a worse one comes only once in 200 years.")]
    if gross.average.result is None:
        found.append(
            _(
                "The total cost is the claims kept and the reinsurance premium less commission. "
                "The result and the combined ratio cannot be shown, because the plan lacks a "
                "line's premium, its expenses or its small claims."
            )
        )
    else:
        found.append(
            _(
                "The combined ratio is claims and expenses over premium, all after reinsurance; "
                "below 100 % the business is profitable. Results are before refunds to "
                "policyholders, investment income and tax."
            )
        )
    if any(results.programmes[x].price is None for x in main_programmes(results)):
        found.append(_("Where a treaty has no price, its programme has no cost and no result."))
    if any(line.discount_factor != 1 for line in results.lines.values()):
        found.append(_("In this table, claims that are paid later count at their present value."))
    if results.solvency:
        found.append(_("The solvency ratio is an estimate, not a regulatory return."))
    return found

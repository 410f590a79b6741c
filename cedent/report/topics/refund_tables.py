"""The tables on refunds that the insurer grants."""

from collections.abc import Iterator
from dataclasses import replace

from cedent.report.formats import Kind
from cedent.report.table import Table
from cedent.results.refunds import ContractRefund
from cedent.results.results import Results

_NAMES: list[tuple[str, Kind]] = [("Refund", "text"), ("Contract", "text")]


def _contracts(results: Results) -> Iterator[tuple[str, str, ContractRefund]]:
    for name, refund in results.refunds.items():
        for contract_id, contract in (refund.contracts or {name: refund}).items():
            yield name, contract_id, contract


def totals(results: Results) -> Table:
    """Tabulate each refund's premium, claims, margin and expected amount."""
    rows = [
        [name, x.line, len(x.contracts) or 1, x.premium, x.expected_claims, x.margin, x.expected]
        for name, x in results.refunds.items()
    ]
    columns: list[tuple[str, Kind]] = [("Refund", "text"), ("Line", "text"), ("Contracts", "count")]
    columns += [("Premium less expenses", "money"), ("Expected claims", "money")]
    columns += [("Margin", "money"), ("Expected refund", "money")]
    return Table("Refunds to budget for", columns, rows).filled()


def by_line(results: Results) -> Table:
    """Tabulate the refunds to budget for in each line."""
    rows = [[line, total] for line, total in results.refund_totals.items()]
    return Table("Refunds by line", [("Line", "text"), ("Expected refund", "money")], rows)


def contracts(results: Results) -> Table:
    """Tabulate every contract's formula and its expected refund."""
    rows = [
        [
            *(name, contract_id, x.premium, x.expected_claims),
            "no refund" if x.method is None else x.method.replace("_", " "),
            *(x.alpha, x.beta, x.floor, x.expected, x.standard_deviation, x.probability),
            *(x.loading, x.needed_loading, x.sliding_rate, x.problem),
        ]
        for name, contract_id, x in _contracts(results)
    ]
    columns = [*_NAMES, ("Premium", "money"), ("Expected claims", "money"), ("Design", "text")]
    columns += [("Alpha", "number"), ("Beta", "number"), ("Floor", "percent")]
    columns += [("Expected refund", "money"), ("Standard deviation", "money")]
    columns += [("Chance of a refund", "percent"), ("Loading", "percent")]
    columns += [("Loading needed", "percent"), ("Sliding rate", "number"), ("Problem", "text")]
    return Table("Contracts", columns, rows)


def stated(results: Results) -> Table:
    """Tabulate the formulas of the contracts that the plan states."""
    every = contracts(results)
    own = replace(every, rows=[row for row in every.rows if not results.refunds[str(row[0])].line])
    return own.without("Contract", "Premium", "Expected claims", "Loading", "Problem").filled()


def past(results: Results) -> Table:
    """Tabulate the refunds that each formula would have given in past years."""
    rows = [
        [
            name,
            contract_id,
            x.first_year,
            x.last_year,
            x.premium,
            x.claims,
            x.refund,
            x.carried_forward,
        ]
        for name, contract_id, contract in _contracts(results)
        for x in contract.past
    ]
    columns = [*_NAMES, ("From", "year"), ("To", "year"), ("Premium", "money")]
    columns += [("Claims", "money"), ("Refund due", "money"), ("Carried forward", "money")]
    return Table("Refunds on past years", columns, rows)


def wrong_tariff(results: Results) -> Table:
    """Tabulate each contract's margin and refund at other claim rates than the tariff's."""
    rows = [
        [name, contract_id, x.factor, x.margin, x.expected]
        for name, contract_id, contract in _contracts(results)
        for x in contract.wrong_tariff
    ]
    columns = [*_NAMES, ("True claim rate", "percent"), ("Margin", "money")]
    return Table("If the tariff is wrong", [*columns, ("Expected refund", "money")], rows)

"""The checks on currencies and totals, for tables that did not come through an import."""

from collections.abc import Iterable

import pandas as pd

from cedent.data.database.sources import Source
from cedent.data.files import currencies
from cedent.data.files.sheet import plain
from cedent.data.files.totals import TOTAL_ID
from cedent.errors import DataError, about
from cedent.words import amount, listed

# So many rows hardly add up to another one by chance, unless all are round sums.
_PROOF_ROWS, _PROOF_ROUND_ROWS = 5, 20


def require_one_currency(sources: Iterable[Source]) -> None:
    """Refuse a table with a column of several currencies, and tables in unlike ones."""
    found = {}
    for source in sources:
        mend = f"leave that column out in a query of your own (data.{source.name}.sql)"
        for name in (x for x in source.others if plain(x) in currencies.HEADERS):
            with about(f"the table {source.name}"):
                if currency := currencies.one_currency(name, source.distinct(name), mend):
                    found[currency] = source.name
    if len(found) > 1:
        tables = " and ".join(f"{table} in {currency}" for currency, table in found.items())
        raise DataError(
            f"the tables are in unlike currencies: {tables}. Convert one in a query of your own."
        )


def refuse_totals(claims: pd.DataFrame, portfolio: pd.DataFrame) -> None:
    """Refuse rows that are labelled as totals, or that are the sum of the others."""
    if labels := list(claims.claim_id[claims.claim_id.str.match(TOTAL_ID)].unique()):
        raise _refusal("claims", f"the claim_id {listed(map(repr, labels), 3)} marks a total")
    for keys in (["line", "year"], ["year"], ["line"], []):
        groups = _groups(claims, "amount", claims["count"], keys)
        hits = groups[groups.has_total]
        rare = (hits.rows > _PROOF_ROUND_ROWS) | (hits.rows > _PROOF_ROWS) & (hits.most % 100 > 0)
        if rare.any() or _is_the_rule(groups):
            raise _refusal("claims", _sum_of_the_rest(hits, keys))
    _refuse_unnamed_totals(claims)
    keys = ["line", "year"]
    groups = _groups(portfolio, "exposure", pd.Series(1.0, portfolio.index), keys)
    for line, year in groups.index[groups.has_total]:
        rows = portfolio[(portfolio.line == line) & (portfolio.year == year)]
        exposures, ids = rows.exposure.sort_values(), rows.sort_values("exposure").contract_id
        unnamed = ids.iloc[-1] == "" and (ids.iloc[:-1] != "").all()
        # Bands of 500, 500 and 1,000 risks, or of other round figures, are nothing unusual.
        uneven = exposures.max() % 10 > 0 and exposures.nunique() > 2
        unlikely = uneven and (len(rows) > _PROOF_ROWS or _is_the_rule(groups.loc[[line]]))
        if unnamed or unlikely or ids[-1:].str.match(TOTAL_ID).any():
            raise _refusal("portfolio", _sum_of_the_rest(groups.loc[[(line, year)]], keys))


def _is_the_rule(groups: pd.DataFrame) -> bool:
    return bool(groups.has_total.sum() > max(1, (groups.rows > 2).sum() / 2))


def _refuse_unnamed_totals(claims: pd.DataFrame) -> None:
    """Subtotals by quarter or by peril have no id, and add up to the claims that have one."""
    unnamed = (claims.claim_id == "") & claims.single
    if unnamed.all() or not unnamed.any():
        return
    values = (claims.amount * claims["count"]).where(~unnamed, -claims.amount)
    sums = claims[["line", "year"]].assign(
        left=values, most=claims.amount * unnamed, rows=claims["count"] * ~unnamed
    )
    groups = sums.groupby(["line", "year"]).sum()
    hits = groups[(groups.left.abs() < 1e-8 * groups.most) & (groups.rows > 2)]
    if len(hits) > 1 or (hits.most % 100 > 0).any():
        line, year = hits.index[0]
        finding = f"in {line} {year:.0f} the rows with no claim_id add up to those that have one"
        raise _refusal("claims", finding)


def _groups(
    table: pd.DataFrame, column: str, count: "pd.Series[float]", keys: list[str]
) -> pd.DataFrame:
    """Say of each group whether its largest row is the sum of two or more others."""
    values = table[keys].assign(most=table[column], whole=table[column] * count, rows=count, all=0)
    groups = values.groupby(keys or "all").agg({"most": "max", "whole": "sum", "rows": "sum"})
    # Summarised small claims keep their sum to eight digits.
    agrees = (groups.whole - 2 * groups.most).abs() <= 1e-8 * groups.most
    return groups.assign(has_total=agrees & (groups.rows > 2) & (groups.most > 0))


def _sum_of_the_rest(hits: pd.DataFrame, keys: list[str]) -> str:
    first = hits.reset_index().iloc[0]
    where = " ".join(f"{first[x]:.0f}" if x == "year" else str(first[x]) for x in keys)
    return f"a row of {amount(first.most)} is the sum of all others in {where or 'the table'}"


def _refusal(table: str, finding: str) -> DataError:
    return DataError(
        f"the table {table} seems to hold totals, which would count twice: {finding}. Remove "
        f"them, or leave them out in a query of your own (data.{table}.sql)."
    )

"""Rows that may be one claim twice, or the running totals of one claim."""

from collections.abc import Iterator

import pandas as pd
from scipy.special import pdtrc

from cedent.columns import UNCOMPARED, UNREAD
from cedent.errors import Notice
from cedent.fit.experience import PerilExperience
from cedent.words import amount, counted

_LEVEL = 0.01
# Fewer claims with several amounts are more likely single revisions than a history.
_FEWEST_HISTORIES = 3


def duplicates(known: PerilExperience, claims: pd.DataFrame) -> Iterator[Notice]:
    """Warn of rows that share an id, and of rows with none that are alike beyond chance."""
    found, mends = [], []
    if len(running := _running_totals(claims)):
        yield _undated_history(known, running)
        claims = claims.drop(running.index)
    if (again := (claims.claim_id != "") & claims.claim_id.duplicated()).any():
        found.append(_finding(claims[again], "share", "a claim_id with another row"))
        mends.append("If they are copies, revisions or part payments, import each claim once")
        mends[-1] += " (or each valuation with its valuation_date)"
    # Claims that a limit has stopped are alike by nature.
    stopped = (claims.amount == claims.policy_limit) | (claims.amount == known.plan.max_loss)
    idless = claims[(claims.claim_id == "") & (claims.amount != 0) & ~stopped]
    if UNREAD.name in idless:
        idless = idless[idless[UNREAD.name] != UNCOMPARED]
    if (alike := idless.duplicated()).any() and not _by_chance(idless):
        found.append(
            _finding(idless[alike], "equal", "another row, and no claim_id tells them apart")
        )
        mends.append("If rows with no id are claims of their own, import them with a claim_id")
    if found:
        yield known.notice(
            "suspected_duplicates",
            f"{', and '.join(found)}. All were kept as claims of their own.",
            f"{'. '.join(mends)}, with --replace.",
        )


def _running_totals(claims: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that give one loss several amounts, if enough do to suggest a history."""
    shared = claims[(claims.claim_id != "") & claims.claim_id.duplicated(keep=False)]
    amounts = shared.groupby(["claim_id", "year", "loss_date"], dropna=False).amount
    ids = shared.claim_id[amounts.transform("nunique") > 1]
    if ids.nunique() < _FEWEST_HISTORIES:
        return shared[:0]
    # In a history, a claim that has not moved has the same amount again.
    return shared[amounts.transform("size") > 1]


def _undated_history(known: PerilExperience, rows: pd.DataFrame) -> Notice:
    largest = rows.groupby("claim_id").amount.max()
    return known.notice(
        "suspected_running_totals",
        f"{counted(len(rows), 'row')} belong to only {counted(len(largest), 'claim')}, like the "
        "running totals of a claim history, but have no valuation_date. All were kept as claims "
        f"of their own: they add up to {amount(rows.amount.sum())}, and the largest row of each "
        f"claim to {amount(largest.sum())}.",
        "If each row is a valuation, give it its valuation_date, so that only the latest counts, "
        "and import with --replace. If the rows are part payments, add them up by claim.",
    )


def _finding(rows: pd.DataFrame, verb: str, what: str) -> str:
    return f"{counted(len(rows), 'row', verb)} {what} ({amount(rows.amount.sum())})"


def _by_chance(claims: pd.DataFrame) -> bool:
    """Say whether amounts repeat as often between other days, as round amounts and tariffs do."""

    def pairs(columns: list[str]) -> float:
        sizes = claims.groupby(columns, dropna=False).size().astype(float)
        return float((sizes * (sizes - 1)).sum() / 2)

    rest, time = [str(name) for name in claims.columns if name != "amount"], ["year", "loss_date"]
    if not (apart := len(claims) * (len(claims) - 1) / 2 - pairs(time)):
        return False
    alike = pairs([*rest, "amount"])
    expected = pairs(rest) * (pairs(["amount"]) - pairs([*time, "amount"])) / apart
    # Pairs come in clusters, so their number varies more than a Poisson count.
    return alike < 2 * expected or bool(pdtrc(alike - 1, expected) > _LEVEL)

"""Rows that may be one claim twice."""

from collections.abc import Iterator

import pandas as pd
from scipy.special import pdtrc

from cedent.columns import UNCOMPARED, UNREAD
from cedent.errors import Notice
from cedent.fit.experience import PerilExperience
from cedent.words import amount, counted

_LEVEL = 0.01


def duplicates(known: PerilExperience, claims: pd.DataFrame) -> Iterator[Notice]:
    """Warn of rows that share an id, and of rows with none that are alike beyond chance."""
    found, mends = [], []
    if (again := (claims.claim_id != "") & claims.claim_id.duplicated()).any():
        found.append(_finding(claims[again], "share", "a claim_id with another row"))
        mends.append("If they are copies, revisions or part payments, import each claim once")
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

"""Rows that may be one claim twice, or the running totals of one claim."""

from collections.abc import Iterator

import pandas as pd
from scipy.special import pdtrc

from cedent.columns import UNCOMPARED, UNREAD
from cedent.fit.past.experience import PerilExperience
from cedent.notices import Notice, Question

_LEVEL = 0.002
_MOST_COPIES, _LARGEST = 5, 20
_MATERIAL = 0.02  # of the claims' total


def duplicates(known: PerilExperience, claims: pd.DataFrame) -> Iterator[Notice]:
    """Ask about rows that share an id, and about rows with none that are alike beyond chance.

    Where next to nothing is at stake, they are only named.
    """
    named = claims[claims.claim_id != ""].sort_values("amount", ascending=False)
    # Losses that are dated in different years are different claims, whose numbers start again.
    again = named[named.assign(year=named.loss_date.dt.year).duplicated(["claim_id", "year"])]
    # Claims that a limit has stopped are alike by nature.
    stopped = (claims.amount == claims.policy_limit) | (claims.amount == known.plan.max_loss)
    stopped |= claims.amount == claims.sum_insured
    idless = claims[(claims.claim_id == "") & (claims.amount != 0) & ~stopped]
    if UNREAD.name in idless:
        idless = idless[idless[UNREAD.name] != UNCOMPARED]
    # An amount that very many rows have is a tariff.
    copies = idless.groupby(list(idless.columns), dropna=False).amount.transform("size")
    alike = idless[idless.duplicated() & (copies <= _MOST_COPIES)]
    largest = claims.amount.nlargest(_LARGEST)
    for kind, rows in (
        ("suspected_duplicates.one_id", again),
        (
            "suspected_duplicates.equal",
            alike if len(alike) and not _by_chance(idless) else alike[:0],
        ),
    ):
        if rows.empty:
            continue
        at_stake = rows.amount.abs().sum()
        # The largest claims decide the tail, however little they are of the total.
        in_tail = rows is again and rows.amount[rows.amount >= largest.min()].sum()
        matters = at_stake > _MATERIAL * claims.amount.abs().sum()
        matters |= in_tail > _MATERIAL * largest.sum()
        say = Question if matters else Notice
        yield say(kind, known.label, minor=not matters, rows=len(rows), total=at_stake)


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

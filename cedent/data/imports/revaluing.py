"""How a file's claims fit in with the stored ones, where either has valuation dates."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from cedent.columns import VALUATION
from cedent.data.histories import CLAIM, Histories, frame_of
from cedent.data.imports.overlaps import Key
from cedent.errors import DataError, about
from cedent.notices import Question, few
from cedent.words import amount, counted, listed

_VALUED = [*CLAIM, VALUATION.name]
_YEAR = ["line", "year"]


def without_stored(rows: pa.Table, stored: pa.Table) -> pa.Table:
    """Leave out the valuations that are stored just so, as a longer history repeats them."""
    new, held = frame_of(rows), frame_of(stored)
    hashes = [pd.util.hash_pandas_object(x, index=False) for x in (new, held)]
    known = hashes[0].isin(hashes[1]) & (new.claim_id != "") & new[VALUATION.name].notna()
    return rows.filter(~known.to_numpy())


def check_valuations(rows: pa.Table, stored: pa.Table, replaced: Sequence[Key]) -> list[str]:
    """Refuse rows that contradict the stored ones, and return what the user may not have meant.

    The stored rows of the `replaced` lines and years are about to be deleted.
    """
    new, held = frame_of(rows), frame_of(stored)
    gone = _among(held, pd.DataFrame(replaced, columns=_YEAR), _YEAR)
    deleted, held = held[gone], held[~gone]
    _refuse_clashes(new[new.claim_id != ""], held[held.claim_id != ""])
    met = held[_among(held, new, CLAIM)]
    with about("with this file the table claims would hold"):
        Histories(pd.concat([met, new], ignore_index=True)).check("Nothing was stored.")
    dated = new[new[VALUATION.name].notna()]
    every = pd.concat([new, held[held.claim_id.isin(new.claim_id)]], ignore_index=True)
    return [
        *_lost_valuations(deleted, new),
        *_left_behind(dated, held[_among(held, dated, _YEAR)], new),
        *(f"{x.message} {x.mend}" for x in moved_claims(every[every[VALUATION.name].notna()])),
    ]


def _among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> "pd.Series[bool]":
    if rows.empty or others.empty:
        return pd.Series(False, index=rows.index)
    found = rows[keys].merge(others[keys].drop_duplicates(), how="left", indicator="side")
    return pd.Series(np.asarray(found.side == "both"), index=rows.index)


def _refuse_clashes(new: pd.DataFrame, held: pd.DataFrame) -> None:
    dated, held_dated = new[VALUATION.name].notna(), held[VALUATION.name].notna()
    _refuse(
        new[dated & _among(new, held[~held_dated], CLAIM)],
        "holds {} with no valuation_date, so it is unknown which row is the later. To keep the "
        "stored rows as a valuation, first import their file again with --update --set "
        "valuation_date=DATE. To let this file take their place, give --update",
    )
    _refuse(
        new[~dated & _among(new, held[held_dated], CLAIM)],
        "holds valuations of {}, and the file's rows have no date. Give --set valuation_date=DATE "
        "or --map valuation_date=HEADER",
    )
    _refuse(
        new[dated & _among(new, held, _VALUED)],
        "holds {} at the same valuation_date already. Correct the date, or give --update to "
        "revise that valuation",
    )
    fresh, others = new[dated & ~_among(new, held, CLAIM)], held[~_among(held, new, CLAIM)]
    bare = [x.assign(claim_id=x.claim_id.str.lower().str.lstrip("0")) for x in (fresh, others)]
    _refuse(
        fresh[_among(bare[0], bare[1], CLAIM)],
        "holds {} only in another case, or with other leading zeros, so it would count twice. "
        "Write each id as it is stored",
    )


def _refuse(claims: pd.DataFrame, fault: str) -> None:
    if len(claims):
        ids = listed(map(repr, claims.claim_id.unique()), most=5)
        raise DataError(f"the table claims {fault.format(ids)}. Nothing was stored.")


def _lost_valuations(deleted: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    days = deleted[VALUATION.name].dropna()
    if len(days := days[~days.isin(new[VALUATION.name])]):
        yield (
            f"--replace deletes {counted(len(days), 'valuation')} of dates that the file lacks: "
            f"{listed(days.drop_duplicates().sort_values().dt.date, 5)}. To add a valuation to "
            "the history, give --append."
        )


def _left_behind(dated: pd.DataFrame, held: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """Name the stored claims of the file's years that a new valuation of all claims misses."""
    if idless := int((held.claim_id == "").sum()):
        yield (
            f"The table holds {counted(idless, 'claim')} of the file's lines and years with no "
            "claim_id, which still count. If the file values them again, import it with --replace."
        )
    held = held[held.claim_id != ""]
    held = held[Histories(held).latest]
    if len(dated.drop_duplicates(CLAIM)) <= len(held) / 2:
        return  # a few late claims, and no valuation of all
    outdated = ~(held[VALUATION.name] >= dated[VALUATION.name].max())
    missed = held[outdated & ~_among(held, new, CLAIM) & (held.status.str.lower() != "closed")]
    if len(missed):
        yield (
            f"The file lacks {counted(len(missed), 'stored claim')} of its lines and years that "
            f"may be open, such as {listed(missed.claim_id, 3)}. The last stored amounts "
            f"({amount(missed.amount.sum())}) still count. If a claim was withdrawn or renumbered, "
            "value it at 0."
        )


def moved_claims(valuations: pd.DataFrame) -> Iterator[Question]:
    """Ask about claims that seem to go on in another line, and so count twice."""
    if valuations.line.nunique() < 2:
        return
    loss, rows = ["claim_id", "year", "loss_date"], valuations[valuations.claim_id != ""]
    spans = rows.sort_values(VALUATION.name).groupby([*loss, "line"], dropna=False, sort=False)
    days = {end: (VALUATION.name, end) for end in ("first", "last")}
    lives = spans.agg(**days, amount=("amount", "last")).reset_index()
    shared = lives[lives.duplicated(loss, keep=False)].groupby(loss, dropna=False)
    both = shared.agg(start=("first", "max"), end=("last", "min"), left=("amount", "first"))
    # One accident may be a claim of two lines, but then both are valued side by side.
    moved = both[(both.start > both.end) & (both.left != 0)].reset_index()
    # Where each line numbers its own claims, an id and a year alone meet by chance.
    moved = moved if len(moved) > len(both) / 2 else moved[moved.loss_date.notna()]
    if len(moved):
        yield Question("claims_in_two_lines", claims=len(moved), ids=few(moved.claim_id, 3))

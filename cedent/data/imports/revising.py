"""Revising stored claims by their claim_id."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cedent.columns import UNREAD, VALUATION
from cedent.data.files.sheet import Texts
from cedent.data.histories import Histories, frame_of, has_valuations
from cedent.data.imports.overlaps import Key
from cedent.errors import DataError, about
from cedent.words import counted, listed

_WITH_ID = "--update finds each claim by its claim_id"
_DATE = VALUATION.name


@dataclass(frozen=True, eq=False)
class Revision:
    """What an update does: the rows to store, and the stored ones that they replace."""

    rows: pa.Table  # to be stored, with all columns: the revised claims and the new ones
    outdated: dict[str, list[str]]  # by line, the ids whose stored rows give way
    revised: int
    concerns: list[str]
    kept: pa.Table  # the other valuations of the outdated claims, to be stored again


def revise(rows: pa.Table, stored: Iterable[pa.RecordBatch], schema: pa.Schema) -> Revision:
    """Work out what a file changes. What it lacks or leaves empty keeps its stored value.

    A dated row revises the claim's valuation of that date, or adds one. It takes the place of a
    stored row with no date.
    """
    if "claim_id" not in rows.column_names or rows["claim_id"].null_count:
        raise DataError(
            f"{_WITH_ID}, so every row needs one. Give --map claim_id=HEADER, or fill them in."
        )
    if not set(rows.column_names) - {"claim_id", UNREAD.name}:
        raise DataError(f"{_WITH_ID}, but finds no column to revise. Give --map amount=HEADER.")
    new, (held, idless) = _frame(rows), _with_ids_like(rows, stored, schema)
    if _DATE not in new:
        new[_DATE] = pd.Series(None, new.index, held[_DATE].dtype)
    keys = _keys(new, held)
    undated = held[held[_DATE].isna()].groupby(keys).size().rename("copies").reset_index()
    doubled = new[keys].merge(undated, how="left").copies > 1
    old = _stored_rows(new, held, keys)
    merged = old.assign(**{name: new[name].fillna(old[name]) for name in rows.column_names})
    merged["year"] = _years(new, old)
    known = old.year.notna()
    _refuse(
        merged[known & merged.amount.isna()],
        "the file values {} before the first stored valuation, and gives no amount. Add it",
    )
    _check_new_claims(merged[~known], held, idless)
    differs = ~((merged == old).fillna(False) | (merged.isna() & old.isna()))
    _refuse(
        merged[known & differs.line & differs.amount & (differs.year | differs.loss_date)],
        "another line holds {} with another amount and date, so it may be another claim. If each "
        "line has its own numbers, import this one without --update",
    )
    changed = known & (differs.drop(columns=UNREAD.name).any(axis=1) | doubled)
    concerns = [
        f"--update {effect} {counted(len(ids), 'claim')}: {listed(ids, 3)}."
        for which, effect in (
            (known & differs.line, "changes the line of"),
            (known & differs.year, "changes the year of"),
            (doubled, "puts one row in place of the several that are stored for"),
        )
        if len(ids := new[which].drop_duplicates(keys).claim_id)
    ]
    claims = merged[changed].drop_duplicates(keys)
    outdated = held.merge(claims[keys])
    stored_now, kept = (
        pa.Table.from_pandas(own, schema, preserve_index=False)
        for own in (merged[changed | ~known], _other_valuations(outdated, merged[changed], keys))
    )
    if has_valuations(stored_now):
        with about("with this file the table claims would hold"):
            Histories(frame_of(pa.concat_tables([stored_now, kept]))).check("Nothing was stored.")
    outdated = outdated.drop_duplicates(["claim_id", "line"])
    return Revision(
        stored_now,
        {str(line): list(own.claim_id) for line, own in outdated.groupby("line")},
        len(claims),
        concerns,
        kept,
    )


def _stored_rows(new: pd.DataFrame, held: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Find the stored row that each of the file's builds on: the last one up to its valuation."""
    dated = held[held[_DATE].notna()]
    _refuse(
        new[new[_DATE].isna()][keys].merge(dated[keys]),
        "the table holds valuations of {}, and the file does not say which it revises. Give --set "
        "valuation_date=DATE: a stored date revises that valuation, and a new one adds one",
    )
    if dated.empty:
        return new[keys].merge(held.drop_duplicates(keys, keep="last"), how="left")[held.columns]
    pairs = new[keys].assign(row=new.index, wanted=new[_DATE]).merge(held, how="left", on=keys)
    days = (pairs.wanted - pairs[_DATE]).dt.days.fillna(0)
    pairs = pairs.assign(later=days < 0, apart=days.abs()).sort_values(["row", "later", "apart"])
    pairs = pairs.drop_duplicates("row").reset_index(drop=True)
    # What became known afterwards must not pass for an earlier state of the claim.
    for name in ("amount", "status", "paid"):
        pairs[name] = pairs[name].mask(pairs.later)
    return pairs[held.columns]


def _other_valuations(stored: pd.DataFrame, revised: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the revised claims' valuations that stay. They follow a claim to another line."""
    stored = stored[stored[_DATE].notna()]
    found = stored.merge(revised[[*keys, _DATE]], how="left", indicator="side")
    others = found[found.side == "left_only"]
    if "line" not in keys:
        others = others.drop(columns="line").merge(revised[[*keys, "line"]].drop_duplicates(keys))
    return others[stored.columns]


def _keys(new: pd.DataFrame, held: pd.DataFrame) -> list[str]:
    """Find what identifies a claim: some insurers number the claims of each line on their own."""
    keys = ["claim_id"]
    if "line" not in new:
        own = held[held.claim_id.isin(new.claim_id)].drop_duplicates([*keys, "line"])
        _refuse(own[own.duplicated(keys)], "several lines hold {}. Add the column line")
    elif any(x.drop_duplicates([*keys, "line"]).duplicated(keys).any() for x in (new, held)):
        keys.append("line")
    partly_dated = new[_DATE].isna() & new.duplicated(keys, keep=False)
    _refuse(
        new[new.duplicated([*keys, _DATE]) | partly_dated],
        "the file has several rows for {}. Keep one for each claim, or for each valuation_date",
    )
    return keys


def _check_new_claims(fresh: pd.DataFrame, held: pd.DataFrame, idless: list[Key]) -> None:
    """Refuse claims that cannot be added, or that may be stored under another id or none."""
    others = pa.array(held.claim_id[~held.claim_id.isin(fresh.claim_id)], pa.string())
    alike = pc.is_in(_bare(pa.array(fresh.claim_id, pa.string())), _bare(others))
    _refuse(
        fresh[np.asarray(alike, dtype=bool)],
        "the table holds {} only in another case, or with other leading zeros. Write each id as it "
        "is stored",
    )
    _refuse(
        fresh[fresh[["line", "year", "amount"]].isna().any(axis=1)],
        "the table does not hold {}, and a new claim needs its line, its amount and a year or "
        "date. Correct the id, or add those columns",
    )
    _refuse(
        fresh[pd.MultiIndex.from_frame(fresh[["line", "year"]]).isin(idless)],
        "the stored claims of that line and year have no ids, so {} may be among them. Import "
        "the whole year with --replace, or new claims with --append",
    )


def _bare(ids: Texts) -> Texts:
    return pc.utf8_ltrim(pc.utf8_lower(ids), "0")


def _frame(rows: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = rows.to_pandas(types_mapper=pd.ArrowDtype)
    return frame


def _with_ids_like(
    rows: pa.Table, stored: Iterable[pa.RecordBatch], schema: pa.Schema
) -> tuple[pd.DataFrame, list[Key]]:
    """Collect the stored claims whose ids are like the file's, and the years that have no ids."""
    parts, with_id, without = [], set[Key](), set[Key]()
    ids = pd.Index(_bare(rows["claim_id"]).to_numpy(), dtype=object).unique()
    for batch in stored:
        own = batch["claim_id"]
        places = ids.get_indexer(pd.Index(_bare(own).to_pylist(), dtype=object))
        parts.append(batch.filter(places >= 0))
        for found, which in ((with_id, pc.is_valid(own)), (without, pc.is_null(own))):
            years = (
                pa.table(batch.filter(which))
                .group_by(["line", "year"], use_threads=False)
                .aggregate([])
            )
            found |= {(x["line"], x["year"]) for x in years.to_pylist()}
    return _frame(pa.Table.from_batches(parts, schema)), list(without - with_id)


def _years(new: pd.DataFrame, old: pd.DataFrame) -> "pd.Series[int]":
    """Take the file's year, else that of a date that moves to another, else the stored one."""
    years = old.year
    if "loss_date" in new:
        # A stored year that differs from its date's, such as an underwriting year, is meant so.
        redated = (new.loss_date.dt.year != old.loss_date.dt.year).fillna(new.loss_date.notna())
        years = new.loss_date.dt.year.astype(years.dtype).where(redated, years)
    return new.year.fillna(years) if "year" in new else years


def _refuse(claims: pd.DataFrame, fault: str) -> None:
    if len(claims):
        ids = listed(map(repr, claims.claim_id.unique()), most=5)
        raise DataError(f"{_WITH_ID}, but {fault.format(ids)}. Nothing was stored.")

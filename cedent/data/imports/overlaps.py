"""How a file's rows compare with the stored ones of the same lines and years."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from cedent.columns import UNREAD, VALUATION
from cedent.errors import DataError
from cedent.words import amount, counted, listed

Mode = Literal["new", "replace", "append", "update"]
Key = tuple[str, int]  # a line and a year
Hashes = NDArray[np.uint64]
# Adding more than this share of a year's exposure, or keeping less of a year, is worth a question.
_LARGE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Year:
    """The rows of one line and year."""

    rows: Hashes  # sorted
    ids: Hashes  # of the rows that have one
    exposure: float


def years_of(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> dict[Key, Year]:
    """Hash each row, by line and year. An empty column and a missing one hash alike."""
    parts: dict[Key, list[tuple[Hashes, Hashes, float]]] = {}
    for batch in batches:
        hashes, ids = _hashed(batch, schema, schema.names), _id_hashes(batch, schema)
        exposure = np.asarray(batch["exposure"]) if "exposure" in schema.names else 0 * hashes
        keys = batch.select(["line", "year"]).to_pandas()
        for key, places in keys.groupby(["line", "year"]).indices.items():
            own = hashes[places], ids[places][ids[places] > 0], float(exposure[places].sum())
            parts.setdefault((key[0], int(key[1])), []).append(own)
    return {
        key: Year(np.sort(np.concatenate(rows)), np.concatenate(ids), sum(exposures))
        for key, own in parts.items()
        for rows, ids, exposures in [zip(*own, strict=True)]
    }


def _hashed(batch: pa.RecordBatch, schema: pa.Schema, names: Iterable[str]) -> Hashes:
    hashes = np.zeros(len(batch), dtype=np.uint64)
    for name in set(names).intersection(batch.column_names) - {UNREAD.name}:
        column = batch[name].drop_null().to_numpy(zero_copy_only=False)
        salted = pd.util.hash_array(column) + np.uint64(schema.get_field_index(name))
        hashes[np.asarray(batch[name].is_valid())] += pd.util.hash_array(salted)
    return hashes


def _identity(schema: pa.Schema) -> str:
    return "claim_id" if "claim_id" in schema.names else "contract_id"


def _id_hashes(batch: pa.RecordBatch, schema: pa.Schema) -> Hashes:
    """Hash each row's id, or give 0. A claim occurs once a valuation, a contract once a year."""
    if (name := _identity(schema)) not in batch.column_names:
        return np.zeros(len(batch), dtype=np.uint64)
    scope = ["line", VALUATION.name] if name == "claim_id" else ["line", "year"]
    return np.where(batch[name].is_valid(), _hashed(batch, schema, [name, *scope]), np.uint64(0))


def _in_both(new: Hashes, stored: Hashes) -> int:
    rows, counts = np.unique(new, return_counts=True)
    held = stored.searchsorted(rows, "right") - stored.searchsorted(rows)
    return int(np.minimum(held, counts).sum())


def _named(keys: Iterable[Key]) -> str:
    return listed(f"{line} {year}" for line, year in keys)


class Overlap:
    """How a file's rows meet the stored ones.

    `same` are the lines and years that are stored already, and `clashes` those with other rows.
    """

    def __init__(
        self, name: str, mode: Mode, new: Mapping[Key, Year], stored: Mapping[Key, Year]
    ) -> None:
        self._name, self._mode, self._new, self._stored = name, mode, new, stored
        met = sorted(new.keys() & stored.keys())
        self.same = [key for key in met if self._is_stored(new[key].rows, stored[key].rows)]
        self.clashes = [key for key in met if key not in self.same]

    def _is_stored(self, new: Hashes, stored: Hashes) -> bool:
        fits = self._mode == "append" or len(new) == len(stored)
        return fits and _in_both(new, stored) == len(new)

    def refuse_doubles(self, schema: pa.Schema, dated: bool = False) -> None:
        """Refuse a file that clashes and has no mode, or that --append would store again."""
        name, identity = self._name, _identity(schema)
        revise = ", or --update to revise claims by their claim_id" if name == "claims" else ""
        if self.clashes and self._mode == "new":
            valued = " (a claim then counts once, as it was last valued)" if dated else ""
            raise DataError(
                f"the table {name} already holds other rows for {_named(self.clashes)}. Nothing "
                "was stored. Give --replace to put the file in their place, --append to add it to "
                f"them{valued}{revise}."
            )
        # Rows with no id can be alike by chance, but hardly most of them: that is a corrected file.
        with_ids = all(len(year.ids) == len(year.rows) for year in self._new.values())
        repeated = [
            key
            for key in (self.clashes if self._mode == "append" else ())
            for new, stored in [(self._new[key].rows, self._stored[key].rows)]
            if _in_both(new, stored) > (0 if with_ids else min(len(new), len(stored)) / 2)
        ]
        if repeated:
            raise DataError(
                f"the file repeats rows that the table {name} holds for {_named(repeated)}, and "
                "--append would double them. Nothing was stored. Remove them from the file, or "
                f"give --replace if the file is complete{revise}. If they are new, give each its "
                f"own {identity}."
            )

    def concerns(self, added: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[str]:
        """Yield what the user may not have meant by storing these rows."""
        yield from self._ids_twice(added, schema)
        for key in self.clashes:
            new, old = self._new[key], self._stored[key]
            if self._mode == "append" and new.exposure > _LARGE_SHARE * old.exposure > 0:
                yield (
                    f"--append raises the exposure of {_named([key])} from {amount(old.exposure)} "
                    f"to {amount(old.exposure + new.exposure)}. If the file revises that year, "
                    "import it with --replace."
                )
            # One total in place of many bands is no loss, so a portfolio goes by its exposure.
            kept = new.exposure / old.exposure if old.exposure else len(new.rows) / len(old.rows)
            if self._mode == "replace" and kept <= _LARGE_SHARE:
                sizes = [
                    counted(len(x.rows), "row")
                    + (f" with an exposure of {amount(x.exposure)}" if old.exposure else "")
                    for x in (old, new)
                ]
                mend = "Import the whole year with --replace"
                mend += ", or single claims with --update" if self._name == "claims" else ""
                yield (
                    f"--replace deletes all of {_named([key])}, {sizes[0]}, and puts only "
                    f"{sizes[1]} in its place. {mend}."
                )

    def _ids_twice(self, added: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[str]:
        name, gone = _identity(schema), self.clashes if self._mode == "replace" else []
        held = [year.ids for key, year in self._stored.items() if key not in gone]
        fresh = [year.ids for key, year in self._new.items() if key not in self.same]
        if name != "claim_id":  # one file may well hold several rows of a contract
            held, fresh = list(map(np.unique, held)), list(map(np.unique, fresh))
        if not fresh:
            return
        hashes, counts = np.unique(np.concatenate([*held, *fresh]), return_counts=True)
        twice = np.intersect1d(hashes[counts > 1], np.concatenate(fresh))
        for batch in added if len(twice) else ():
            if ids := batch[name].filter(np.isin(_id_hashes(batch, schema), twice)).to_pylist():
                mend = "--replace revises a year instead."
                if name == "claim_id":
                    mend = (
                        "--update revises a claim instead. If the rows are running totals, one "
                        "for each valuation, import them with --replace and their dates (--map "
                        "valuation_date=HEADER): then only the latest counts."
                    )
                yield (
                    f"With this file the table {self._name} holds {counted(len(twice), name)} "
                    f"twice or more, such as {listed(list(dict.fromkeys(ids))[:3])}, and each row "
                    f"counts. {mend}"
                )
                return

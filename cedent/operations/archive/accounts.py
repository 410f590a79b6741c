"""One plan's placements and statements in the archive. None is ever changed or removed."""

import zlib
from typing import TypeVar

import sqlalchemy as sa
from pydantic import ValidationError

from cedent.errors import DamagedError
from cedent.operations.archive.schema import ACCOUNTS
from cedent.operations.archive.store import Archive, now, require_room
from cedent.results.accounts import Placement, Statement

Record = TypeVar("Record", Placement, Statement)


class Accounts(Archive):
    """Stores and reads what was placed for each treaty year, and that year's statements."""

    def add(self, record: Placement | Statement) -> None:
        """Store a placement or a statement."""
        kind = type(record).__name__.lower()
        packed = zlib.compress(record.model_dump_json().encode())
        row = {"plan": self._name, "year": record.year, "kind": kind, "created": now()}
        with self._writing() as connection:
            require_room(connection, f"the {kind}", packed)
            connection.execute(ACCOUNTS.insert().values(**row, content=packed))

    def _of(self, kind: type[Record]) -> sa.ColumnElement[bool]:
        return (ACCOUNTS.c.plan == self._name) & (ACCOUNTS.c.kind == kind.__name__.lower())

    def _records(self, kind: type[Record], year: int) -> list[Record]:
        own = sa.select(ACCOUNTS.c.content).where(self._of(kind), ACCOUNTS.c.year == year)
        rows = self._read(own.order_by(ACCOUNTS.c.number.desc()))
        try:
            return [kind.model_validate_json(zlib.decompress(row["content"])) for row in rows]
        except (zlib.error, TypeError, ValidationError):
            raise DamagedError(
                f"archive.url: a {kind.__name__.lower()} of {year} is damaged. Restore the archive "
                "from a backup."
            ) from None

    def placed_years(self) -> list[int]:
        """List the treaty years that have been placed."""
        rows = self._read(sa.select(ACCOUNTS.c.year).where(self._of(Placement)))
        return sorted({row["year"] for row in rows})

    def placement(self, year: int | None) -> Placement | None:
        """Return the latest record of what was placed for a year, if there is one."""
        return next(iter(self._records(Placement, year)), None) if year else None

    def statements(self, year: int, programme: str) -> list[Statement]:
        """List a programme's statements of a year, the last one first."""
        return [x for x in self._records(Statement, year) if x.programme == programme]

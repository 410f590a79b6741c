"""The files of a statement: the company's own, and each reinsurer's part to be sent alone."""

import re

from cedent.cycle.documents import Document, Part, files_of
from cedent.digests import digest
from cedent.plan import Plan
from cedent.report.formats import Formats
from cedent.report.statement import StatementTables
from cedent.results.accounts import NOT_NAMED, Statement

_ON_PAGES = 200  # rows of one table


def statement_files(plan: Plan, found: Statement) -> dict[str, bytes]:
    """Return all files of a statement by name."""
    formats = Formats.for_sizes(plan, [found.gross or 1e9])
    names = dict.fromkeys(
        name for x in found.treaties for name in x.reinsurers if name != NOT_NAMED
    )
    stems: dict[str | None, str] = {None: "statement"}
    for name in names:
        stem = "statement-" + re.sub(r"[\W_]+", "-", name).strip("-")[:40]
        # Two names must not come to one file, also where the file system ignores their case.
        is_taken = stem.casefold() in map(str.casefold, stems.values())
        stems[name] = f"{stem}-{digest(name.encode())[:6]}" if is_taken else stem
    files: dict[str, bytes] = {}
    for reinsurer, stem in stems.items():
        files |= files_of(
            stem, _document(plan, StatementTables(found, formats, reinsurer)), plan, formats
        )
    return files


def _document(plan: Plan, tables: StatementTables) -> Document:
    claims, refunds = tables.claims(), tables.refunds()
    parts = [
        Part("Summary", "", [tables.totals(), tables.overview()]),
        Part("Treaties", "", tables.accounts()),
        Part("Reinsurers", "", [tables.reinsurers()]),
        Part("Claims", "", claims, [x.first(_ON_PAGES) for x in claims]),
        Part("Refunds", "", [refunds], [refunds.first(_ON_PAGES)]),
    ]
    # The plan's title is for the company's own readers, and may say too much.
    company = f"{plan.report.company}: " if plan.report.company else ""
    return Document(company + tables.title, " ".join(tables.sentences), parts)

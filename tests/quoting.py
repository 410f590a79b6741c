"""A reinsurer at its desk: it opens the quote sheet, fills it in and saves it."""

import io

import openpyxl

from cedent import stages
from cedent.cycle.submission.pack import submission


def pack_of(plan):
    return submission(stages.fit(plan, stages.read(plan)))


def filled(pack, path, answer):
    """Save the workbook with the cells that `answer` returns for each row of the quote sheet."""
    book = openpyxl.load_workbook(io.BytesIO(pack))
    headers = [cell.value for cell in book["Quotes"][2]]
    for row in book["Quotes"].iter_rows(min_row=3):
        cells = dict(zip(headers, row, strict=True))
        for header, value in (answer({k: x.value for k, x in cells.items()}) or {}).items():
            cells[header].value = value
    book.save(path)
    return book

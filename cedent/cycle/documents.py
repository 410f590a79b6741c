"""Documents of tables that leave the company, each as a workbook and a PDF."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from cedent.outputs import sealed
from cedent.plan import Plan
from cedent.report import pdf
from cedent.report.formats import Formats
from cedent.report.render import environment_of
from cedent.report.table import Table
from cedent.report.workbook import workbook_of


class Part(NamedTuple):
    """A section of the PDF, and a sheet of the workbook."""

    name: str
    words: str
    tables: list[Table]
    printed: list[Table] | None = None  # if they are cut to fit a page


class Document(NamedTuple):
    """A title, its opening words and its parts. `sheets` come first, and only in the workbook."""

    title: str
    lead: str
    parts: Sequence[Part]
    sheets: Sequence[Part] = ()
    to_fill_in: Collection[str] = ()


def files_of(name: str, document: Document, plan: Plan, formats: Formats) -> dict[str, bytes]:
    """Return a document's files by name. Where no PDF engine can run, there is no PDF."""
    title, parts = document.title, [x for x in document.parts if any(x.tables)]
    notes = [(x.name, x.words) for x in (*document.sheets, *parts) if x.words]
    notes = notes if document.sheets else [("All", document.lead), *notes]
    sentences = [[sheet, f"{x.rstrip('.')}."] for sheet, words in notes for x in words.split(". ")]
    sheets = [(x.name, x.tables) for x in document.sheets]
    sheets += [("Notes", [Table(title, [("Sheet", "text"), ("Note", "text")], sentences)])]
    sheets += [(x.name, x.tables) for x in parts]
    workbook = workbook_of(title, sheets, formats, plan.synthetic, document.to_fill_in)
    files = {f"{name}.xlsx": sealed(workbook)}
    if (engine := pdf.usable_engine(plan.report.pdf_engine)) is not None:
        # The template gets these tables alone, and so cannot show what they do not hold.
        page = environment_of().get_template("document.html.j2")
        html = page.render(
            title=title,
            parts=parts,
            lead=document.lead,
            formats=formats,
            fonts=pdf.fonts(),
            colour=plan.report.colour,
            synthetic=plan.synthetic,
        )
        files[f"{name}.pdf"] = pdf.to_pdf(html, engine, title)
    return files

"""The board's paper as sentences and tables, for the report's template and for the mail."""

from dataclasses import dataclass, field

from cedent.report.board import caveats, changes, columns, losses, picture, resolution, trust
from cedent.report.board.language import Language
from cedent.report.board.placed import against_placed
from cedent.report.table import Table
from cedent.results.results import Results


@dataclass(frozen=True)
class Paper:
    """All that part one says. A study with no lines has only its summary, caveats and refunds."""

    alarm: str | None
    summary: list[str]
    caveats: list[str]
    refunds: str
    resolution: str | None = None
    key_figures: Table | None = None
    notes: str = ""
    drawing: picture.Picture | None = None
    treaties: Table | None = None
    placed: Table | None = None
    choices: list[str] = field(default_factory=list)
    choice_figures: Table | None = None
    choice_treaties: Table | None = None
    large_losses: Table | None = None
    price_words: str = ""
    prices: Table | None = None
    backtest: str = ""
    models: str = ""


def paper_of(results: Results, _: Language) -> Paper | None:
    """Word the paper. Results that lack the board's figures have none."""
    if results.programmes and results.board is None:
        return None
    always = (
        resolution.alarm(results, _),
        resolution.summary(results, _),
        caveats.caveats(results, _),
        " ".join(trust.refund_sentences(results, _)),
    )
    if not results.programmes:
        return Paper(*always)
    main, choices = columns.main_columns(results, _), columns.choice_columns(results, _)
    compared = _("The choices in figures")
    return Paper(
        *always,
        resolution=resolution.resolution(results, _),
        key_figures=columns.key_figures(_("The year in figures"), main, _),
        notes=" ".join(columns.notes(results, _)),
        drawing=picture.picture(results, main, _),
        treaties=changes.treaties(results, main, _),
        placed=against_placed(results, _),
        choices=changes.choice_sentences(results, choices, _),
        choice_figures=columns.key_figures(compared, choices, _, brief=True) if choices else None,
        choice_treaties=changes.choice_treaties(results, choices, _),
        large_losses=losses.large_losses(results, main, _),
        price_words=" ".join(trust.price_sentences(results, _)),
        prices=trust.prices(results, _),
        backtest=" ".join(trust.backtest(results, _)),
        models=" ".join(trust.model_sentences(results, _)),
    )

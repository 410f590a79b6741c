"""A few named large losses, and what the company would keep of each."""

from collections.abc import Sequence

from cedent.plan.programmes import IN_FORCE
from cedent.report.board.columns import Compared, board_of
from cedent.report.board.language import N_, Language, Scale
from cedent.report.formats import Kind
from cedent.report.table import Table
from cedent.report.vocabulary import further_terms
from cedent.report.wording import peril_name
from cedent.results.board import LargeLoss
from cedent.results.results import Results

_MOST_LOSSES = 6
_NAMES = {
    ("recorded", "risk"): N_("{where}: the largest claim on record, from {year}"),
    ("recorded", "event"): N_("{where}: the largest event on record, from {year}"),
    ("one_in_200", "risk"): N_("{where}: a claim that comes once in 200 years"),
    ("one_in_200", "event"): N_("{where}: an event that comes once in 200 years"),
    ("largest", "risk"): N_("{where}: the largest claim that the model allows"),
    ("largest", "event"): N_("{where}: the largest event that the model allows"),
}


def where(loss: LargeLoss, _: Language) -> str:
    """Name the lines and perils that a loss hits."""
    if len(perils := {peril for _line, peril in loss.members}) == 1:
        return peril_name(_.listed(line for line, _peril in loss.members), *perils)
    return _.listed(peril_name(*member) for member in loss.members)


def chosen(results: Results, leading: str) -> list[LargeLoss]:
    """Pick the losses that tell most, and first those that the leading programme protects least."""
    every = board_of(results).large_losses
    largest = sorted(every, key=lambda x: -x.gross)
    recorded, rare = ([x for x in largest if x.kind == k] for k in ("recorded", "one_in_200"))
    picked = sorted(every, key=lambda x: -x.kept[leading])[:1]
    if IN_FORCE in results.programmes:
        more = [x for x in every if x.kept[leading] > 1.001 * x.kept[IN_FORCE]]
        picked += sorted(more, key=lambda x: x.kept[IN_FORCE] - x.kept[leading])[:1]
    picked += [*recorded[:2], *rare, *largest]
    first = list({id(x): x for x in picked}.values())[:_MOST_LOSSES]
    return sorted(first, key=lambda x: -x.gross)


def large_losses(results: Results, columns: Sequence[Compared], _: Language) -> Table:
    """Show what each programme leaves of the chosen losses."""
    losses, columns = chosen(results, columns[-1].key), [x for x in columns if x.key != "gross"]
    scale = Scale(_, max((x.gross for x in losses), default=0.0))
    rows = [
        [_name(x, _), scale(x.gross), *(scale(x.kept[own.key]) for own in columns)] for x in losses
    ]
    headers: list[tuple[str, Kind]] = [("", "text"), (_("Whole loss"), "number")]
    headers += [(_("Kept: {programme}", programme=x.title), "number") for x in columns]
    notes = [
        _(
            "Each is taken as the year's only large loss, and is not discounted. What is kept "
            "includes any premium for reinstating the cover."
        )
    ]
    if any(x.kind == "recorded" for x in losses):
        notes.append(_("Past losses are restated to the year to be covered."))
    treaties = [treaty for x in columns for treaty in x.programme.programme]
    by_year = (term.by_year for x in treaties for _key, term, _value in further_terms(x))
    if any(by_year) or any(x.kind == "stop_loss" for x in treaties):
        notes.append(_("Stop losses and terms that depend on the year's loss ratio are left out."))
    title = scale.title(_("What large losses would do"))
    return Table(title, headers, rows, " ".join(notes))


def _name(loss: LargeLoss, _: Language) -> str:
    name = _(_NAMES[loss.kind, loss.per], where=where(loss, _), year=loss.year)
    if loss.sum_insured is None:
        return name
    return _("{loss}, on a risk insured for {amount}", loss=name, amount=_.amount(loss.sum_insured))

"""The treaties side by side: what changes and why, and how the leaner and the safer differ."""

from collections.abc import Iterator, Sequence

from cedent.report.board import terms
from cedent.report.board.columns import Compared, board_of
from cedent.report.board.language import N_, Language
from cedent.report.board.resolution import bad_year
from cedent.report.formats import Kind
from cedent.report.table import NO_TABLE, Table
from cedent.results.base import known
from cedent.results.board import LEANER, SAFER, Decision
from cedent.results.results import Results
from cedent.results.slots import Slot, slots_of

_TRIFLE = 1e-3  # of the capital at risk: a smaller effect is not worth a figure
_CLEAR = 2.5  # standard errors: simulated years do not tell a smaller effect from none
_MOST_DIFFERENCES = 7
_CHANGES = {
    "new": N_("New."),
    "dropped": N_("Dropped."),
    "changed": N_("Changed."),
    "same": N_("Unchanged."),
}


def treaties(results: Results, columns: Sequence[Compared], _: Language) -> Table:
    """List every treaty under each programme, with the reason for the recommendation."""
    columns = [x for x in columns if x.key != "gross"]
    programmes = [x.programme for x in columns]
    decisions = {Slot(x.kind, x.line, x.peril): x for x in board_of(results).decisions}
    rows = [
        [
            terms.slot_name(slot, programmes, _),
            *(terms.cover(slot, x, results, _) for x in programmes),
            " ".join(_reasons(decisions[slot], results, _)) if decisions else None,
        ]
        for slot in (slots_of(*programmes) if programmes else ())
    ]
    is_explained = any(x.extra_price is not None for x in decisions.values())
    headers = [_("Treaty"), *(x.title for x in columns), _("Why") if is_explained else _("Change")]
    notes = [terms.meanings(programmes, _)]
    if is_explained:
        notes.append(
            _(
                "Each effect is that of the one treaty while all others are as recommended, so "
                "the effects do not add up. That on a 1-in-200 year is after the treaty's cost."
            )
        )
    title = _with_currency(_("Treaty by treaty"), _)
    return Table(title, [(x, "text") for x in headers], rows, " ".join(notes)).filled()


def _with_currency(title: str, _: Language) -> str:
    return f"{title} ({_.formats.currency})" if _.formats.currency else title


def _has_budget(results: Results) -> bool:
    target = results.target
    return target is not None and (target.kind == "budget" or target.match == "price")


def _reasons(decision: Decision, results: Results, _: Language) -> Iterator[str]:
    yield _(_CHANGES[decision.change])
    price, gain = decision.extra_price, decision.gain_in_200
    if price is None or gain is None:
        return
    is_felt = abs(gain) > _TRIFLE * abs(results.programmes["recommended"].capital_at_risk)
    if price >= 0:
        cost = _("It costs {amount} a year", amount=_.amount(price, 2))
    else:
        cost = _("It saves {amount} a year", amount=_.amount(-price, 2))
    message = N_("{cost}, and hardly changes a 1-in-200 year.")
    is_clear = is_felt and abs(gain) > _CLEAR * (decision.gain_error or 0.0)
    if is_felt and not is_clear:
        message = N_("{cost}, and has no clear effect on a 1-in-200 year.")
    elif is_clear:
        message = N_("{cost}, and makes a 1-in-200 year {amount} better.")
        message = message if gain > 0 else N_("{cost}, and makes a 1-in-200 year {amount} worse.")
    yield _(message, cost=cost, amount=_.amount(abs(gain), 2))
    if is_clear and gain > 0:
        return
    # The figures do not speak for it by themselves, so say what does.
    if decision.otherwise == "misses_limit":
        yield _("Otherwise a limit of the risk appetite would be broken.")
    elif decision.otherwise == "misses_target" and _has_budget(results):
        yield _("Otherwise the budget would be exceeded.")
    elif decision.otherwise == "misses_target":
        yield _("Otherwise the aim would be missed.")
    elif price >= 0 and decision.is_steadier:
        yield _("It steadies the yearly results.")
    elif price >= 0 and decision.otherwise == "not_on_offer":
        yield _("The plan's terms for this cover call for it.")


def choice_sentences(results: Results, columns: Sequence[Compared], _: Language) -> list[str]:
    """Say what the leaner choice saves and the safer one costs, and what each does."""
    if (choices := board_of(results).choices) is None:
        return []
    found, by_key = [], {x.key: x for x in columns}
    for key, costs, missing in (
        (
            LEANER,
            N_("The leaner choice costs {amount} a year less."),
            N_("No leaner programme was found."),
        ),
        (
            SAFER,
            N_("The safer choice costs {amount} a year more."),
            N_("No safer programme was found at a moderate further cost."),
        ),
    ):
        if key not in choices:
            found.append(_(missing))
            continue
        own, best = by_key[key], by_key["recommended"]
        extra = _.money(abs(known(own.programme.price) - known(best.programme.price)))
        sentences = [_(costs, amount=extra), bad_year(own, best, _)]
        if not choices[key].meets_target:
            sentences.append(
                _("It exceeds the budget.") if _has_budget(results) else _("It misses the aim.")
            )
        found.append(" ".join(sentences))
    return found


def choice_treaties(results: Results, columns: Sequence[Compared], _: Language) -> Table:
    """Show the treaties in which the choices differ most from the recommendation."""
    programmes = [x.programme for x in columns]
    best = results.programmes.get("recommended")
    if best is None or not programmes:
        return NO_TABLE

    def spread(slot: Slot) -> float:
        prices = [sum(known(x.price) for x in slot.treaties(own)) for own in programmes]
        return max(prices) - min(prices)

    def cell(slot: Slot, column: Compared) -> str:
        is_same = column.programme is not best and slot.change(best, column.programme) == "same"
        if is_same and slot.treaties(best):
            return _("as recommended")
        return terms.cover(slot, column.programme, results, _)

    slots = slots_of(*programmes)
    slots = [x for x in slots if any(x.change(best, own) != "same" for own in programmes)]
    shown = sorted(slots, key=spread, reverse=True)[:_MOST_DIFFERENCES]
    rows = [
        [terms.slot_name(slot, programmes, _), *(cell(slot, x) for x in columns)]
        for slot in slots
        if slot in shown
    ]
    note = ""
    if more := len(slots) - len(shown):
        note = _.ngettext(
            "They differ in {count} more treaty, which the actuary's report shows.",
            "They differ in {count} more treaties, which the actuary's report shows.",
            more,
        )
    headers: list[tuple[str, Kind]] = [(_("Treaty"), "text"), *((x.title, "text") for x in columns)]
    return Table(_with_currency(_("Where they differ"), _), headers, rows, note)

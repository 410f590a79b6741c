"""Bringing results of an earlier format up to today's. No other code knows of earlier formats."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any, Final

from cedent.treaties.treaty import Proportional

FORMAT: Final = 2
Fields = dict[str, Any]

_OF_COVER = ("priority", "limit", "share", "rate")
_OF_LAYER = ("peril", "members", "inuring", "franchise", "aggregate_deductible", "reinstatements")
_OF_LINE = ("inuring", "event_limit", "loss_corridor")


def upgrade(stored: Fields) -> Fields:
    """Return results of format 1, as versions 0.1 and 0.2 wrote them, in today's format."""
    results = deepcopy(stored) | {"format": FORMAT}
    try:
        _upgrade(results)
    except (AttributeError, IndexError, KeyError, TypeError):
        raise ValueError("these are no results of format 1") from None
    return results


def _upgrade(results: Fields) -> None:
    results.pop("choices", None)  # they are points of a frontier, which stays
    (results["against_in_force"] or {}).pop("saving", None)
    basis: dict[tuple[str, str], str] = {}
    for line, own in results["lines"].items():
        for name, peril in own["perils"].items():
            basis[line, name] = peril["per"]
            peril["forecast"] = peril.get("forecast") or _best_fit(peril)
    choices = (results.get("board") or {}).get("choices") or {}
    for programme in (*results["programmes"].values(), *(x["programme"] for x in choices.values())):
        if solvency := programme.get("solvency"):  # these two were the same for every programme
            solvency["own_funds"] = results["solvency"]["own_funds"]
            solvency["adjustment"] = results["solvency"]["stated"].get("adjustment", 0.0)
        terms = programme.get("terms")
        _add_treaties(programme, None, terms, basis)
        for line, own in programme["lines"].items():
            _add_treaties(own, line, terms and terms.get("lines", {}).get(line), basis)
    for name, owner in _other_owners(results):
        _add_treaties(owner, name, None, basis)


def _best_fit(peril: Fields) -> Fields:
    """Return the forecast of a version that took the best fit as true."""
    loss, frequency = peril["expected_loss"], peril["frequency"]
    figures = {"claims": frequency["mean"], "h": frequency["h"]}
    return {"kind": "point", **figures, "expected_loss": loss, "best_fit_loss": loss}


def _other_owners(results: Fields) -> Iterator[tuple[str | None, Fields]]:
    """Yield the lines and the shared covers that stand outside any programme."""
    for case in results["capital_cases"].values():
        yield from case["lines"].items()
    changes = (results.get("run") or {}).get("changes") or {}
    for key in ("treaties", "other_treaties", "shared_treaties"):
        for change in changes.get(key, ()):
            yield from ((change.get("line"), change[x]) for x in ("before", "after") if change[x])


def _add_treaties(
    owner: Fields, line: str | None, terms: Fields | None, basis: dict[tuple[str, str], str]
) -> None:
    """Give the treaties of a line or a programme their terms: as stated, or from their figures."""
    perils = [*basis] if line is None else [(line, name) for name in owner["perils"]]
    further = {key: owner.pop(key, None) for key in _OF_LINE}

    def add(figures: Fields, kind: str, place: str, keys: Fields) -> None:
        members, covered = keys.get("members"), perils
        if members:
            covered = [x for x in perils if x[0] in members or ".".join(x) in members]
        covered = [x for x in covered if keys.get("peril") in (None, x[1])]
        per = sorted({basis.get(x, "risk") for x in covered}, reverse=True) or ["risk"]
        seen = {"proportional": "risk", "layer": " or ".join(per), "stop_loss": "year"}[kind]
        figures["id"] = ".".join(filter(None, (line and f"lines.{line}", place)))
        scope = {"line": line, "perils": covered, "basis": seen}
        figures["treaty"] = {"kind": kind, **scope, "terms": keys}
        _before_commission(figures)

    if treaty := owner.get("proportional"):
        keys = terms or further | _proportional(owner)
        add(treaty, "proportional", "", {x: keys[x] for x in Proportional.declared() if x in keys})
    for place, layer in enumerate(owner.get("layers", ())):
        add(layer, "layer", f"layers[{place}]", terms["layers"][place] if terms else _layer(layer))
    if cover := owner["stop_loss"]:
        add(cover, "stop_loss", "stop_loss", terms["stop_loss"] if terms else _cover(cover))
    if "premium" in owner:
        _before_commission(owner)


def _before_commission(figures: Fields) -> None:
    """Version 0.1 knew only one premium."""
    if figures.get("ceded_premium") is None:
        figures["ceded_premium"] = figures["premium"]


def _proportional(line: Fields) -> Fields:
    size = {key: line[key] for key in ("surplus_line", "surplus_lines")}
    commission = line["proportional"]["commission"]
    is_stated = commission or line["proportional"]["priced_by"] == "quote"
    return size | {
        "retained_share": line["quota_share"],
        "commission": commission if is_stated else None,
    }


def _cover(figures: Fields) -> Fields:
    is_stated = figures["priced_by"] == "quote" and figures.get("rate") is None
    terms = {key: figures.get(key) for key in _OF_COVER}
    return terms | {"premium": figures["premium"] if is_stated else None}


def _layer(figures: Fields) -> Fields:
    terms = _cover(figures) | {key: figures.get(key) for key in _OF_LAYER}
    if clause := figures.get("index_clause"):
        terms["index_clause"] = {key: clause[key] for key in ("kind", "margin", "basis")}
    # The figure is also the limit that its reinstatements imply, which is no term.
    rates, most = figures["reinstatements"], figures["aggregate_limit"]
    is_implied = rates is not None and most == (len(rates) + 1) * figures["limit"]
    return terms | {"aggregate_limit": None if is_implied else most}

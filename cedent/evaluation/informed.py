"""A fitted model, as the premiums that are quoted or in force correct it and its plan's prices."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cedent.evaluation.covered_lines import Setting
from cedent.evaluation.evidence import layer_evidence, proportional_evidence
from cedent.evaluation.prices.fitting import USUAL, Evidence
from cedent.evaluation.prices.prices import Prices
from cedent.evaluation.prices.weighing import Source, weighed
from cedent.fit.forecast.possible_rates import Certainty
from cedent.fit.model import Model
from cedent.fit.peril import PerilModel
from cedent.fit.sizes import TailFit
from cedent.losses.draws import RateDraws
from cedent.losses.reweighted import Tilt
from cedent.losses.years.losses import Losses
from cedent.notices import Notice
from cedent.plan import Plan
from cedent.plan.lines import XlOffer, peril_label
from cedent.treaties.scope import PerilKey

CONTRADICTION = 1.25  # the ratio of two premiums for one cover
_OTHER_UNIT = 20
OTHER_LOADING = 0.1  # the difference of two loadings for one proportional treaty


def informed(model: Model) -> Model:
    """Return the model with the draws of its truths, and its fitted tails moved to their mean."""
    plan, account = model.plan, model.account
    if not plan.lines:
        return model
    years = Losses.simulated(account.book, plan.analysis.simulated_years, plan.seed)
    setting = Setting(account, Prices(), years)
    real = (x for x in layer_evidence(plan, setting) if not x.is_assumed)
    evidence = [x for x in real if _is_credible(x)]
    plan, notices = _at_real_prices(plan, setting, evidence) if plan.has_aim else (plan, [])
    sources = _sources(plan, model, {key for x in evidence for key in x.stretches})
    evidence = [x for x in evidence if x.stretches.keys() <= sources.keys()]
    found, perils = weighed(sources, evidence, plan.seed), list(model.perils)
    draws: dict[PerilKey, RateDraws] = {}
    for place, (key, source) in enumerate(sources.items()):
        own, factors = found[key]
        if source.certainty.may_move:
            perils[place] = replace(
                perils[place], tilt=Tilt.of(perils[place].peril, own.log_rates, factors)
            )
            rates = np.maximum.accumulate(own.log_rates + np.log(factors))
            own = RateDraws(
                rates,
                own.claims / factors,
                own.premiums / factors,
                own.priced / factors,
                is_informed=True,
            )
        known = perils[place].experience
        draws |= {(known.line, known.name): replace(own, is_informed=False), key: own}
    return replace(
        model, plan=plan, perils=tuple(perils), draws=draws, price_notices=tuple(notices)
    )


def _is_credible(layer: Evidence) -> bool:
    """Say whether a premium is near enough to a usual one not to be in another unit."""
    usual = layer.premium_if_any(dict.fromkeys(layer.stretches, USUAL))
    usual = usual if math.isfinite(usual) else layer.expected_loss
    return usual / _OTHER_UNIT < layer.premium < usual * _OTHER_UNIT


def _sources(plan: Plan, model: Model, priced: set[PerilKey]) -> dict[PerilKey, Source]:
    """Describe each peril, in the model's order. Only those with a real premium may move.

    Each goes by the name of the tower on its modelled losses: of events, that is the one per event.
    """
    book, found = model.account.book, {}
    stated = zip(plan.perils.items(), book.perils, strict=False)
    keys = [x.tower(key, "event" if own.per_event else "risk") for (key, x), own in stated]
    events = dict(zip(book.groups, book.by_event().perils, strict=True))
    for place, (key, peril) in enumerate(zip(keys, model.perils, strict=True)):
        group, offer = book.joined_with(place), plan.xl_offer(key)
        first = min(group, key=keys.__getitem__)
        is_heard = plan.market.informs_model and key in priced and bool(offer and offer.prices)
        certainty = Certainty.of(model.perils[first], events[group], is_heard and _is_fitted(peril))
        found[key] = Source(certainty, offer, peril.discount, keys[first])
    return found


def _is_fitted(peril: PerilModel) -> bool:
    """Say whether its whole forecast comes from its claims, with a tail in amounts."""
    forecast = peril.forecast
    is_predictive = forecast is not None and forecast.frequency is not None
    return is_predictive and isinstance(peril.sizes, TailFit) and not peril.blend[1:]


def _at_real_prices(
    plan: Plan, setting: Setting, evidence: Sequence[Evidence]
) -> tuple[Plan, list[Notice]]:
    """Return the plan with the real prices in place of each stated loading that is far lower."""
    lines, notices = dict(plan.lines), []
    for tower, offer, notice in _contradicted(plan, evidence):
        _, name, *within, kind = plan.offer_place(tower)
        line, changed = lines[name], dict[str, object]({kind: offer})
        if within:
            peril = line.perils[within[1]].model_copy(update=changed)
            changed = {"perils": line.perils | {within[1]: peril}}
        lines[name] = line.model_copy(update=changed)
        notices.append(notice)
    for name, seen in proportional_evidence(plan, setting).items():
        share = lines[name].proportional
        if share is None or share.prices or share.fixed or share.clauses or seen.is_assumed:
            continue
        if seen.loading > share.loading + OTHER_LOADING:
            kind = "surplus" if lines[name].surplus else "quota_share"
            dearer = share.model_copy(update={"loading": seen.loading})
            lines[name] = lines[name].model_copy(update={kind: dearer})
            notices.append(
                Notice(
                    "loading_replaced.proportional",
                    name,
                    source=seen.source,
                    loading=seen.loading,
                    stated=share.loading,
                )
            )
    return plan.model_copy(update={"lines": lines}) if notices else plan, notices


def _contradicted(
    plan: Plan, evidence: Sequence[Evidence]
) -> Iterator[tuple[PerilKey, XlOffer, Notice]]:
    curves = Prices.stated(plan).xl
    for key, offer in plan.xl_on_offer.items():
        own = [x for x in evidence if key in x.stretches]
        if offer.prices or offer.fixed or offer.clauses or not own:
            continue
        if any(other.prices for x in own for other in plan.xl_offers(x.terms) if other):
            continue  # the curve that is fitted takes up the difference
        ratios = {x: x.premium / x.premium_if_any(curves) for x in own}
        # One dear offer among others shows only that its reinsurer is not keen.
        is_general = min(ratios.values()) > CONTRADICTION
        worst = max(
            (x for x in own if x.is_expiring or is_general), key=ratios.__getitem__, default=None
        )
        if worst is not None and (ratio := ratios[worst]) > CONTRADICTION:
            held = {"risk_load": 0.0} if any(math.isinf(x.width) for x in own) else {}
            terms = {
                k: x for k, x in offer.stated.items() if k not in ("loading", "risk_load", "power")
            }
            notice = Notice(
                "loading_replaced.layer",
                peril_label(*key),
                limit=worst.terms.limit or math.inf,
                priority=worst.terms.priority,
                source=worst.source,
                premium=worst.premium,
                modelled=worst.premium / ratio,
            )
            yield key, XlOffer.model_validate(terms | held | {"prices": "market"}), notice

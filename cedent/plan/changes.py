"""The premiums that a change of a plan leaves standing, though they were stated for other terms."""

from collections.abc import Iterator

from cedent.plan.keys import Place, written
from cedent.plan.plan import FormerPrice, Plan
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import NonProportional, Proportional, Treaty

STALE_PREMIUM = (
    "was stated for other terms, so the changed cover is priced as the offers are. Set it to "
    "another figure to price the cover yourself."
)


def stale_prices(before: Plan, after: Plan) -> Iterator[FormerPrice]:
    """Yield each premium or rate of a cover that has changed, unless it has a new one."""
    earlier, later = _covers(before), _covers(after)
    for key in (key for key in later if key in earlier):
        (old, old_programme), (cover, programme) = earlier[key], later[key]
        for price in old.given_price:
            is_left = getattr(old, price) == getattr(cover, price)
            if (is_left or not cover.has_price) and (
                _stated_for(old, old_programme, price) != _stated_for(cover, programme, price)
            ):
                yield FormerPrice(f"{key}.{price}", old, old_programme, not is_left)


def _stated_for(cover: Treaty, programme: Programme, price: str) -> list[str]:
    """A premium is for 100 %, net of a proportional treaty. A rate follows the subject premium."""
    shares = programme.only(lambda x: isinstance(x, Proportional) and price == "premium")
    return [cover.changed(share=None).structure(), *shares.basis_of(cover)]


def _covers(plan: Plan) -> dict[str, tuple[Treaty, Programme]]:
    """Return each layer and stop loss by its key, with the programme or the offer that has it."""
    found: dict[str, tuple[Treaty, Programme]] = {}
    owners: list[tuple[Place, Programme, bool]]
    owners = [(["programmes", name], plan.programme(name), True) for name in plan.programmes]
    owners += [(["quotes", name, "offers", i], x, False) for (name, i), x in plan.offers().items()]
    for place, programme, names_lines in owners:
        for id_, treaty in zip(programme.ids, programme, strict=True):
            if isinstance(treaty, NonProportional):
                line = ["lines", treaty.line] if names_lines and treaty.line else []
                found[f"{written([*place, *line])}.{id_.rpartition('.')[2]}"] = treaty, programme
    return found

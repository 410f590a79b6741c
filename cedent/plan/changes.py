"""The premiums that a change of a plan leaves standing, though they were stated for other terms."""

from collections.abc import Iterator

from cedent.plan.keys import flattened, place_of, written
from cedent.plan.load import tables_of
from cedent.plan.plan import Plan

# What a premium was quoted for: a cover's own terms, and the proportional treaty before it.
_TERMS = {
    "priority", "limit", "priority_ratio", "limit_ratio", "peril", "members", "inuring",
    "franchise", "aggregate_deductible", "aggregate_limit", "reinstatements", "index_clause",
}  # fmt: skip
_NET_OF = {"retained_share", "surplus_line", "surplus_lines"}

STALE_PREMIUM = "a cover has changed, but still has the price stated for its old terms"


def stale_premiums(before: Plan, after: Plan) -> Iterator[str]:
    """Yield the key of each premium or rate that stays as it was, though its cover has changed."""
    old, new = (
        dict(flattened(tables_of({"programmes": plan.programmes, "quotes": plan.quotes})))
        for plan in (before, after)
    )
    changed = [place_of(key) or () for key in new | old if old.get(key) != new.get(key)]

    def has_changed(table: list[str | int], keys: set[str]) -> bool:
        depth = len(table)
        return any(x[:depth] == table and keys.intersection(x[depth:][:1]) for x in changed)

    for key in (key for key in new if new[key] == old.get(key)):
        *cover, last = place_of(key) or ()
        if last not in ("premium", "rate"):
            continue
        line = cover[:-1] if cover[-1] == "stop_loss" else cover[:-2]
        # A rate follows the subject premium, and a layer of rank 0 sees the gross loss.
        is_net = last == "premium" and new.get(written([*cover, "inuring"])) != 0
        if has_changed(cover, _TERMS) or (is_net and has_changed(line, _NET_OF)):
            yield key

"""What differs between two plans, by the keys that `--set` takes."""

import json
from collections.abc import Iterator
from typing import Any

from cedent.plan.keys import flattened, place_of, written
from cedent.results.runs import PlanChange

# What a premium was quoted for: a cover's own terms, and the proportional treaty before it.
_TERMS = {
    "priority", "limit", "priority_ratio", "limit_ratio", "peril", "members", "inuring",
    "franchise", "aggregate_deductible", "aggregate_limit", "reinstatements", "index_clause",
}  # fmt: skip
_NET_OF = {"retained_share", "surplus_line", "surplus_lines"}


def _texts(values: dict[str, Any]) -> dict[str, str]:
    texts = ((key, json.dumps(x, ensure_ascii=False)) for key, x in flattened(values))
    return {key: text.removesuffix(".0") for key, text in texts}


def plan_changes(before: dict[str, Any], after: dict[str, Any]) -> Iterator[PlanChange]:
    """Yield the keys whose values differ between the tables of two plans."""
    old, new = _texts(before), _texts(after)
    for key in new | old:
        if old.get(key) != new.get(key):
            yield PlanChange(key=key, before=old.get(key), after=new.get(key))


def premiums_kept(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    """Yield the key of each premium or rate that stays as it was, though its cover has changed."""
    old, new = _texts(before), _texts(after)
    changed = [place_of(x.key) or () for x in plan_changes(before, after)]

    def has_changed(table: list[str | int], keys: set[str]) -> bool:
        depth = len(table)
        return any(x[:depth] == table and keys.intersection(x[depth:][:1]) for x in changed)

    for key in (key for key in new if new[key] == old.get(key)):
        *cover, last = place_of(key) or ()
        if last not in ("premium", "rate") or not cover or cover[0] not in ("programmes", "quotes"):
            continue
        line = cover[:-1] if cover[-1] == "stop_loss" else cover[:-2]
        # A rate follows the subject premium, and a layer of rank 0 sees the gross loss.
        is_net = last == "premium" and new.get(written([*cover, "inuring"])) != "0"
        if has_changed(cover, _TERMS) or (is_net and has_changed(line, _NET_OF)):
            yield key

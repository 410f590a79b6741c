"""The factor by which an index clause raises a layer's priority and limit."""

import numpy as np

from cedent.losses.account import Line
from cedent.numerics import Floats, floats
from cedent.treaties.payments import IndexClause


def clause_factor(clause: IndexClause, payments: Floats, index: Floats) -> float:
    """Return the clause's factor for a claim, from its payments and the index at each."""
    step = 1 + (clause.margin or 0.0)
    each = {
        "full": index,
        "franchise": np.where(index >= step * (1 - 1e-12), index, 1.0),
        "severe": np.maximum(index / step, 1.0),
    }[clause.kind]
    if clause.basis == "london":
        return float(each[payments > 0][-1])
    return float(payments.sum() / (payments / each).sum())


def line_factor(clause: IndexClause | None, line: Line) -> float:
    """Return the factor for a line. All its claims have one pattern, and so one factor."""
    if clause is None:
        return 1.0
    return clause_factor(clause, floats(line.pattern), floats(line.index))

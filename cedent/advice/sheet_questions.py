"""Prices on quote sheets that are so far from any usual one that they must be in another unit."""

import math
from collections.abc import Iterator, Sequence

from cedent.data.quotes.rows import QuoteRow
from cedent.errors import InputError
from cedent.evaluation.evaluator import Evaluator
from cedent.evaluation.prices.fitting import USUAL
from cedent.evaluation.prices.prices import Prices
from cedent.fit.model import Model
from cedent.notices import Question
from cedent.treaties.programme import Programme
from cedent.treaties.treaty import Layer, Proportional

# Times the usual premium, and parts of the expected loss. A slip is a factor of 100 or 1000.
_TOO_DEAR, _TOO_CHEAP = 12, 30
_USUAL_LEAST_RATE_ON_LINE = 0.01


def sheet_questions(model: Model, answers: Sequence[QuoteRow]) -> Iterator[Question]:
    """Ask about each premium or rate of a layer that is out of all proportion, by its cell."""
    plan, evaluator = model.plan, Evaluator(model.plan, model.account, prices=Prices())
    for row in answers:
        layer = row.treaty
        if not (isinstance(layer, Layer) and (layer.premium or layer.rate)):
            continue
        before = (
            [plan.scoped(Proportional.model_validate(row.net_of), row.line)] if row.net_of else []
        )
        # At one price the evaluator knows a layer again, however many reinsurers quote it.
        bare = layer.without_price(inuring=None, common_account=None)
        try:
            priced = evaluator.evaluate(Programme((*before, bare))).priced(bare)
        except InputError:  # the advice says what is wrong with it
            continue
        charge = sum(USUAL.risk_charge(x) for x in priced.stretches)
        usual = (1 + USUAL.loading) * priced.expected_loss + (charge if charge < math.inf else 0.0)
        usual = max(usual / (1 + priced.reinstated), _USUAL_LEAST_RATE_ON_LINE * (layer.limit or 0))
        premium = layer.premium or (layer.rate or 0.0) * (priced.contract.subject_premium or 0.0)
        if premium and not priced.expected_loss / _TOO_CHEAP < premium < _TOO_DEAR * usual:
            cell = f"{row.place}, {row.price_header}"
            yield Question(
                "quote_in_other_unit", cell, premium=premium, usual=float(f"{usual:.2g}")
            )

"""A treaty with no price is never free, and a plan with no expenses has no result."""

import re

import pytest
from pytest import approx
from support import QUICK, plan_of, solved, weighed

from cedent import Renewal, stages
from cedent.errors import PlanError
from cedent.report.board.language import Language
from cedent.report.board.paper import paper_of
from cedent.report.render import render

# Each line expects 10 claims of mean 100, and 1,000 / e of that above 100.
LINES = """
[lines.a]
premium = 2000
frequency.mean = 10
severity = { kind = "gamma", mean = 100, cv = 1 }
[lines.b]
premium = 2000
frequency.mean = 10
severity = { kind = "gamma", mean = 100, cv = 1 }
xl.loading = 0.3
"""
TOP = f"{QUICK}expense_ratio = 0.25\n"
LAYER = "[programmes.in_force.lines.a]\nlayers = [{ priority = 100 }]\n"
UNPRICED = {
    "lines.a.layers[0]": LAYER,
    "lines.a": "[programmes.in_force.lines.a]\nretained_share = 0.5\n",
    "lines.b.stop_loss": "[programmes.in_force.lines.b]\nstop_loss.priority = 1200\n",
    "layers[0]": '[[programmes.in_force.layers]]\nmembers = ["a", "b"]\npriority = 100\n',
    "stop_loss": "[programmes.in_force]\nstop_loss.priority = 2400\n",
}
QUOTE = '[quotes.x]\nline = "{}"\noffers = [{{ name = "A", layers = [{{ priority = 200{} }}] }}]\n'


def paper_text(text, results):
    return re.sub(r"\s|\\xa0", " ", str(paper_of(results, Language.of(plan_of(text), results))))


@pytest.mark.parametrize("key", UNPRICED)
def test_its_programme_has_no_price_and_cannot_be_matched(key):
    results = solved(TOP + LINES + UNPRICED[key])
    found, outlook = results.programmes["in_force"], results.board.outlooks["in_force"]
    missing = "price premium ceded_premium fixed_cost underwriting_result loss_probability"
    assert {getattr(found, x) for x in missing.split()} == {None}
    assert {outlook.average.total_cost, outlook.one_in_200.result, outlook.combined_ratio} == {None}
    assert found.mean < 2000 and results.programmes["gross"].underwriting_result == approx(1000)
    assert not any(x.at_its_price.has_price for x in found.treaties)
    with pytest.raises(PlanError, match=re.escape(f"programmes.in_force.{key}: ") + ".*match"):
        stages.check(plan_of(f'{TOP}target.match = "price"{LINES}{UNPRICED[key]}'))


def test_the_priced_treaties_beside_it_keep_their_prices():
    text = TOP + LINES + LAYER + LAYER.replace("lines.a", "lines.b")
    a, b = solved(text).programmes["in_force"].lines.values()
    assert (a.price, a.layers[0].price, a.layers[0].premium, a.layers[0].loading) == (None,) * 4
    assert a.layers[0].expected_loss == approx(367.879, 1e-5) and b.price == approx(110.364, 1e-5)


def test_advice_that_does_not_need_its_price_shows_no_saving():
    limits = "appetite = { premium = 900, result = [{ return_period = 10, at_least = -900 }] }"
    text = f"{TOP}target.budget = 100\n{limits}{LINES}{LAYER}"
    results = weighed(text)
    against, today = results.against_in_force, results.programmes["in_force"]
    assert {against.extra_price, against.repricing, against.same_price} == {None}
    assert {(x.value, x.met) for x in today.appetite} == {(None, False)} and today.objective is None
    assert [x.extra_price for x in results.board.decisions if x.line == "a"] == [None]
    paper = paper_text(text, results)
    assert "no saving can be shown" in paper and "ends with claims kept of" in paper
    assert b"whose price is not known" in render(plan_of(text), results)["report.html"]
    assert "not known" in repr(today) and today._repr_html_()


@pytest.mark.parametrize(
    ("aim", "rest", "words"),
    [
        ("budget = 100", QUOTE.format("a", ""), r"quotes\.x\.offers\[0\]\.layers\[0\]: "),
        ("budget = 100", LAYER + QUOTE.format("b", ", premium = 200"), "beside the quotes"),
        ('match = "risk"', LAYER.replace(" }", ", limit = 99, reinstatements = [1.0] }"), "match"),
    ],
)
def test_advice_that_needs_it_names_the_key(aim, rest, words):
    with pytest.raises(PlanError, match=words):
        Renewal(plan_of(f"{TOP}target.{aim}{LINES}{rest}"))


def test_a_quote_that_replaces_it_needs_no_price_in_force():
    results = solved(
        f"{TOP}target.budget = 100{LINES}{LAYER}{QUOTE.format('a', ', premium = 200')}"
    )
    assert results.programmes["best_quotes"].price == approx(200 - 135.335, 1e-4)


def test_with_no_expenses_there_is_no_result():
    text = QUICK + LINES.replace("[lines.b]", "[lines.b]\nexpense_ratio = 0.25")
    results = solved(text)
    gross, outlook = results.programmes["gross"], results.board.outlooks["gross"]
    assert {gross.underwriting_result, gross.loss_probability, outlook.combined_ratio} == {None}
    paper = paper_text(text, results)
    assert "its expenses" in paper and "Combined ratio" not in paper
    with pytest.raises(PlanError, match=r"appetite\.result.*expense_ratio"):
        solved("appetite.result = [{ return_period = 10, at_least = 0 }]\n" + text)
    assert solved("expense_ratio = 0\n" + text).programmes["gross"].underwriting_result == approx(
        1500
    )

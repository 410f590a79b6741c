"""A draft keeps every term, uses no premium for other terms, and finds the field at fault."""

import asyncio
import tomllib
from pathlib import Path

import pytest

from cedent import Renewal
from cedent.cycle.rolling.text import programme_toml
from cedent.explore.aims import Aim
from cedent.explore.captions import captions
from cedent.explore.draft import DraftError, TreatyForm, draft_of, read_draft
from cedent.explore.entries import Entries, EntryError
from cedent.explore.session import Session
from cedent.explore.views import Renderer
from cedent.plan.load import programme_from
from cedent.report.formats import Formats
from cedent.sections import tables_of

PLAN = Path(__file__).with_name("plan.toml")
HOME = 'Home\'s <b>"all"</b>'


@pytest.fixture(scope="module")
def session():
    return Session(PLAN)


def changed(session, start="in_force", place=0, **fields):
    draft = session.starts[start].draft.model_copy(deep=True)
    draft.covers[place].fields |= fields
    return draft


def answer(session, draft):
    return asyncio.run(session.answer(draft))


def said(session, draft):
    return list(captions(answer(session, draft), session.formats))


@pytest.mark.parametrize("formats", [Formats(), Formats("de_DE", "EUR", 1000)])
def test_every_term_of_a_programme_survives_the_form_and_the_toml(session, formats):
    terms = tables_of(session.plan.programmes["elaborate"]) | {"panel": {"Alpha": 1.0}}
    scale = {"loss_ratios": [0.5, 0.7], "commissions": [0.3, 0.2]}
    surplus = {"surplus_line": 1e6, "surplus_lines": 2.5, "loading": 0.1, "inuring": 4}
    terms["lines"][HOME] |= {"retained_share": 1.0, **surplus, "no_claims_bonus": 0.05}
    terms["lines"][HOME] |= {"sliding_commission": scale}
    terms["layers"][0] |= {"no_claims_bonus": 0.1, "profit_commission": {"share": 0.1}}
    terms["layers"][0] |= {"sliding_commission": scale}
    programme = programme_from(session.plan, terms)
    typed = read_draft(draft_of(programme, Entries(formats)), Entries(formats))
    assert programme_from(session.plan, typed.written()) == programme
    assert tomllib.loads(programme_toml("a.b", terms)) == {"programmes": {"a.b": terms}}


def test_a_treaty_that_cedes_nothing_changes_nothing(session):
    draft, kept = changed(session), {"retained_share": "100 %", "commission": "20 %"}
    draft.covers.insert(0, TreatyForm(kind="proportional", line="Motor", fields=kept))
    assert answer(session, draft).what_if.result == session.baseline.result
    nothing, layer = said(session, draft)
    assert nothing.figures == "It cedes nothing." and "400,000 as stated" in layer.figures


def test_the_page_takes_the_words_of_a_quote_sheet(session):
    draft = changed(session, reinstatements="1 free + 2 @ 75%", aggregate_limit="Unlimited")
    (layer,) = read_draft(draft, session.entries)
    assert (layer.reinstatements, layer.aggregate_limit) == ([0, 0.75, 0.75], None)
    draft = changed(session, reinstatements="unlimited", limit="unlimited")
    (layer,) = read_draft(draft, session.entries)
    assert (layer.reinstatements, layer.limit) == (None, None)


def test_a_start_has_the_figures_of_its_programme(session):
    draft = session.starts["elaborate"].draft
    wanted = Renewal(PLAN).evaluate(session.plan.programmes["elaborate"])
    assert answer(session, draft).what_if.result == wanted
    # The second layer acts first, yet each caption stands under its own cover.
    premiums = [x.figures.split(" \N{MIDDLE DOT}")[0] for x in said(session, draft)]
    assert premiums[0] == "Premium 2,700,000 at the stated commission"
    assert premiums[1].endswith("at the stated rate")
    assert premiums[2:5] == [f"Premium {x} as stated" for x in ("77,000", "500,000", "150,000")]


@pytest.mark.parametrize(
    "fields",
    [{"priority": "2m"}, {"limit": "5m"}, {"reinstatements": "none"}, {"franchise": "2m"}],
)
def test_a_premium_for_other_terms_is_set_aside_with_its_refund(session, fields):
    draft = changed(session, **fields)
    (layer,) = answer(session, draft).terms["lines"]["Motor"]["layers"]
    assert not {"premium", "no_claims_bonus"} & set(layer)
    (caption,) = said(session, draft)
    assert "at the plan's prices" in caption.figures
    assert "not used or saved, nor is its no-claims bonus" in caption.caution
    draft.covers[0].stated_for = None
    assert "400,000 as stated" in said(session, draft)[0].figures


def test_a_premium_holds_for_another_share_but_not_net_of_another_treaty(session):
    draft = changed(session, share="80 %", priority="1m")
    assert answer(session, draft).set_aside == [[]]
    draft.covers.append(
        TreatyForm(kind="proportional", line="Motor", fields={"retained_share": "50"})
    )
    assert answer(session, draft).set_aside == [["no_claims_bonus", "premium"], []]


def test_cover_that_the_plan_cannot_price_is_not_taken_for_cheap(session):
    draft = changed(session, "elaborate", 3, limit="4m")
    assert "The plan has no price for this cover" in said(session, draft)[3].caution
    shown = Renderer(session).figures(answer(session, draft))
    assert "a cover has no price" in shown["headlines"]


def test_a_stated_premium_moves_the_price_but_not_that_like_for_like(session):
    found = answer(session, changed(session, premium="400")).what_if
    assert found.result.price < 0 < session.baseline.result.price
    assert found.like_price == session.baseline.like_price
    assert "premium_below_expected_loss" in {x.code for x in found.warnings}


@pytest.mark.parametrize(
    ("place", "fields", "field", "message"),
    [
        (2, {"limit": ""}, "limit", "An unlimited layer has nothing to reinstate"),
        (2, {"priority": ""}, "priority", "Enter the priority"),
        (1, {"limit": "0"}, "limit", "This must be above 0"),
        (1, {"loading": "20 %"}, "premium", "rate and loading exclude each other"),
        (1, {"share": "120 %"}, "share", "This can be 100 % at most"),
        (1, {"profit_commission": "shar = 5"}, "profit_commission", "profit_commission: unknown"),
        (1, {"profit_commission": "a bonus"}, "profit_commission", "Write its keys as in the plan"),
        (1, {"inuring": "1"}, "inuring", "A layer has the inuring rank 1"),
        (1, {"inuring": "1.5"}, "inuring", "inuring: "),
        (2, {"reinstatements": "2"}, "reinstatements", 'Write "2 at 100 %"'),
        (2, {"reinstatements": "1 at 2000 %"}, "reinstatements", "reinstatements[0]: "),
        (3, {"index_clause": "full"}, "index_clause", "index_clause: needs to know"),
        (0, {"surplus_lines": "3"}, "surplus_lines", "surplus_lines counts multiples"),
    ],
)
def test_a_fault_is_placed_at_its_field(session, place, fields, field, message):
    with pytest.raises(DraftError) as raised:
        answer(session, changed(session, "elaborate", place, **fields))
    (fault,) = raised.value.faults
    assert (fault.cover, fault.field) == (place, field)
    assert fault.message.startswith(message)


def test_a_plan_in_thousands_is_shown_and_typed_in_its_currency(tmp_path):
    text = 'locale = "de_DE"\nreport.unit = 1000\n' + PLAN.read_text()
    (tmp_path / "plan.toml").write_text(text)
    session = Session(tmp_path / "plan.toml")
    assert session.starts["in_force"].draft.covers[0].fields["priority"] == "1.000.000.000"
    draft = changed(session, priority="1,5bn")
    found = answer(session, draft)
    assert found.terms["lines"]["Motor"]["layers"][0]["priority"] == 1.5e6
    price = f"{float(f'{1000 * found.what_if.result.price:.4g}'):,.0f}".replace(",", ".")
    assert f"<b>{price}</b>" in Renderer(session).figures(found)["headlines"]
    with pytest.raises(EntryError, match=r"target\.standard_deviation: .* in units of 1\.000"):
        asyncio.run(session.recommend(Aim(kind="standard_deviation", value="20m")))

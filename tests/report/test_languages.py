"""The catalogues hold just the messages that the code has, each with its fields."""

import ast
import re

import jinja2
import jinja2.ext
import pytest
from support import ROOT, plan_of, solved

from cedent.errors import PlanError
from cedent.notices.catalogue import FOR_THE_BOARD
from cedent.report.board.language import Language, catalogue
from cedent.report.formats import Formats
from cedent.treaties.treaty import KINDS


def messages():
    yield from filter(None, FOR_THE_BOARD.values())
    for kind in KINDS.values():
        for key, term in kind.declared("structure").items():
            # The size and the scope of a treaty, its rank and its reinstatements have sentences.
            is_size = (term.in_place_of or key) in kind.SIZE
            if not is_size and term.unit not in ("scope", "basis", "rank", "reinstatements"):
                yield term.message
    for path in (ROOT / "cedent" / "report" / "board").glob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = isinstance(call, ast.Call) and ast.unparse(call.func)
            if name in ("_", "N_", "_.ngettext") and isinstance(call.args[0], ast.Constant):
                yield call.args[0].value
    for path in (ROOT / "templates").rglob("*.j2"):
        tree = jinja2.Environment().parse(path.read_text(encoding="utf-8"))
        for _, _, found in jinja2.ext.extract_from_ast(tree):
            yield found if isinstance(found, str) else found[0]


@pytest.mark.parametrize("code", ["de", "fr"])
def test_every_message_is_translated_with_the_same_fields(code):
    entries = {x.id[0] if x.pluralizable else x.id: x for x in catalogue(code) if x.id}
    assert set(entries) == set(messages())
    for english, entry in entries.items():
        for text in entry.string if entry.pluralizable else [entry.string]:
            assert text and sorted(re.findall("{.*?}", text)) == sorted(
                re.findall("{.*?}", english)
            )


def test_no_message_has_a_statistical_term_or_a_key():
    jargon = (
        r"varian|deviation|Chebyshev|p-value|quantile|percentile|\bT?VaR\b|Pareto|Poisson|\bxs\b"
    )
    jargon += r"|optimum|frontier|\btail|distribution|\w_\w"
    words = (re.sub("{.*?}", "", x) for x in messages())
    assert [x for x in words if re.search(jargon, x, re.IGNORECASE)] == []


def test_amounts_follow_the_language_unless_the_plan_states_a_locale():
    text = 'currency = "EUR"\n[lines.a]\nfrequency.mean = 1\nseverity = { kind = "fixed", amount = 1e6 }'
    results = solved(text)

    def words(keys):
        _ = Language.of(plan_of(f"{keys}\n{text}"), results)
        found = (
            _.money(1_234_567),
            _.money(-303_400),
            _.amount(2.25e9, 7),
            _("What large losses would do"),
        )
        return re.sub(r"\s", " ", " | ".join(found)).replace("\N{MINUS SIGN}", "-")

    assert words("") == "EUR 1.23m | EUR -303,000 | 2.25bn | What large losses would do"
    assert words('report.language = "de"').startswith(
        "1,23 Mio. EUR | -303.000 EUR | 2,25 Mrd. | Was Groß"
    )
    assert words('report.language = "fr"').startswith("1,23 M EUR | -303 000 EUR | 2,25 Md | L")
    swiss = words('report.language = "de"\nlocale = "de_CH"')
    assert swiss.startswith("1.23 Mio. EUR | -303\u2019000 EUR") and "Grossschäden" in swiss
    with pytest.raises(PlanError, match=r"report\.language"):
        plan_of('report.language = "it"')


def test_a_name_is_no_message_and_an_abbreviation_ends_a_sentence():
    _ = Language("de", Formats("de"))
    assert _("No cover of single losses: {lines}.", lines="{x} Mio.").endswith(": {x} Mio.")
    one, many = "{count} reinstatement", "{count} reinstatements"
    assert [_.ngettext(one, many, n) for n in (1, 2)] == [
        "1 Wiederauffüllung",
        "2 Wiederauffüllungen",
    ]

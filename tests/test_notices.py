"""The catalogue of notices, the calls that use it, and the wording of their values."""

import ast
import json
import math
import pickle
from typing import NamedTuple

import numpy as np
import pytest
from support import ROOT

from cedent.notices import SLIPS, Notice, Question, few
from cedent.notices.catalogue import FOR_THE_BOARD, GRAVITY, HELD_BACK, KINDS
from cedent.notices.templates import PLAIN, choices, fields, filled
from cedent.report.caveats import gravity
from cedent.report.formats import Formats
from cedent.results.results import WarningResult

SOURCES = {
    path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "cedent").rglob("*.py")
}
MAKERS = ("Notice", "Question", "say")  # `say` is one of the two, chosen by what is at stake
GERMAN = Formats("de_DE")


class Use(NamedTuple):
    where: str
    maker: str
    kind: str
    values: dict[str, ast.expr]


def texts(node):
    return {x.value for x in ast.walk(node) if isinstance(x, ast.Constant) and isinstance(x.value, str)}  # fmt: skip


def literals(node):
    """The texts that an expression can be, or none if the source does not show them."""
    if isinstance(node, ast.IfExp):
        return literals(node.body) | literals(node.orelse)
    return {node.value} if isinstance(node, ast.Constant) else set()


def values_of(call, function):
    values = {x.arg: x.value for x in call.keywords if x.arg != "minor"}
    if (shared := values.pop(None, None)) is not None:
        (stated,) = (
            x.value
            for x in ast.walk(function)
            if isinstance(x, ast.Assign | ast.AnnAssign)
            if ast.unparse(getattr(x, "target", None) or x.targets[0]) == shared.id
        )
        values |= {key.value: x for key, x in zip(stated.keys, stated.values, strict=True)}
    return values


def uses():
    """Yield each call with each kind that it can make.

    A call that takes its kind from a variable must suit all kinds that its folder names elsewhere.
    """
    calls = {
        call: (path, function)
        for path, tree in SOURCES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and ast.unparse(call.func) in MAKERS
    }
    in_calls = {kind for call in calls for kind in literals(call.args[0])}
    for call, (path, function) in calls.items():
        if not (kinds := literals(call.args[0])):
            named = {x for p, tree in SOURCES.items() if p.parent == path.parent for x in texts(tree)}  # fmt: skip
            kinds = {x for x in named & KINDS.keys() if "." in x} - in_calls
        assert kinds and len(call.args) <= 2, f"{path}:{call.lineno}"
        for kind in kinds:
            where = f"{path.name}:{call.lineno}"
            yield Use(where, ast.unparse(call.func), kind, values_of(call, function))


USES = list(uses())


def templates(kind):
    return KINDS[kind].message + KINDS[kind].mend + KINDS[kind].confirm


def test_every_kind_is_used_and_every_use_is_a_kind():
    used = {use.kind for use in USES}
    assert used == set(KINDS)


def test_each_use_supplies_just_the_values_that_its_wording_needs():
    odd = {x.where: KINDS[x.kind].needs ^ (x.values.keys() - {"question"}) for x in USES}
    assert {where: names for where, names in odd.items() if names} == {}
    with pytest.raises(TypeError, match=r"few_years lacks or does not take \['year', 'years'\]"):
        Notice("few_years", "Motor", year=3)


def test_the_words_that_choose_a_wording_are_those_of_the_source():
    named = {text for tree in SOURCES.values() for text in texts(tree)}
    for use in USES:
        for name, spec in fields(templates(use.kind)):
            if spec.startswith("="):
                assert literals(use.values.get(name)) <= choices(spec).keys() <= named, use.where


def test_gravity_is_complete():
    assert set(GRAVITY.values()) == {"slip", "change", "warning", "note", "question"}
    assert {x.maker for x in USES if GRAVITY[KINDS[x.kind].code] == "question"} == {"Question"}
    assert list(FOR_THE_BOARD)[: len(SLIPS)] == [x for x in GRAVITY if x in SLIPS]
    # Only the paper's own words on the back-test say what that warning does.
    assert [code for code, words in FOR_THE_BOARD.items() if not words] == ["backtest_failed"]


def test_every_field_has_a_type_that_can_be_written():
    specs = {spec for kind in KINDS for _, spec in fields(templates(kind))}
    for spec in (x for x in specs if x and x[0] not in "?="):
        word = spec.split()[0]
        # The fields of an item's own template are among the others.
        field, value = (word, [2]) if word in ("list", "all", "and", "years") else (spec, 2)
        assert "2" in filled(f"{{x:{field}}}", {"x": value}, PLAIN), spec


@pytest.mark.parametrize(
    ("template", "value", "written"),
    [
        ("{x:amount}", 1234567.8, "1,234,568"),
        ("{x:+.1%}", 0.0391, "+3.9%"),
        ("{x:.2g%}", 0.00123, "0.12%"),
        ("{x:count claim have}", 1, "1 claim has"),
        ("{x:count restated claim}", 1200, "1,200 restated claims"),
        ("{x:years}", [*range(2001, 2008), 2020], "2001 to 2007, 2020"),
        ("{x:list {0!r}}", few("abcd", 2), "'a', 'b' and 2 more"),
        ("{x:list}", [*range(13)], "0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 and 1 more"),
        ("{x:all}", [*range(13)], "0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12"),
        ("{x:and {0} of {1:amount}}", [["a", 1000], ["b", 2]], "a of 1,000 and b of 2"),
        ("{x:?{x:?a|b}|c}{x:?!}", 0, "c"),
        ("{x:?{{ {x} }}|c}", "a|b", "{ a|b }"),
        ("{x:=a one|b the {x}}", "b", "the b"),
    ],
)
def test_templates(template, value, written):
    assert filled(template, {"x": value}, PLAIN) == written


def stored(notice):
    return WarningResult.model_validate_json(WarningResult.of(notice).model_dump_json())


def test_a_reader_has_its_own_numbers_and_names_stay_as_they_are():
    name = "Fleet {years} 1,000 3.9%"
    values = {"years": np.array([2019, 2020]), "claims": np.int64(12345), "total": 1234567.0}
    notice = Notice("excluded_years", name, **values)
    said = f"{name}: the plan leaves out 2019, 2020, with "
    assert notice.message == said + "12,345 claims of 1,234,567."
    assert GERMAN.message(notice) == said + "12.345 claims of 1.235.000."
    assert GERMAN.message(stored(notice)) == GERMAN.message(notice)


def test_an_unlimited_amount_can_be_stored():
    notice = Notice("poor_price_fit", "a", limit=math.inf, priority=5e5, source="q", premium=12.5, modelled=2e3)  # fmt: skip
    assert GERMAN.message(stored(notice)).startswith(
        "a: unlimited xs 500.000 (q) has a premium of 12,5,"
    )


def test_a_confirmed_question_keeps_its_values():
    question = Question("negative_amounts", "a", claims=2, total=-5000.0)
    assert question.confirm == "a: negative amounts left out"
    note = stored(question.confirmed())
    assert (note.code, note.message) == ("confirmed", f"{question.message} The plan confirms it.")
    assert GERMAN.message(note) == note.message.replace("-5,000", "-5.000") != note.message


def test_a_long_list_is_not_kept():
    question = Question("claims_in_two_lines", claims=5, ids=few(["K1", "K2", "K3", "K4", "K5"], 3))
    assert "K1, K2, K3 and 2 more" in question.message and "K4" not in json.dumps(question.values)


def test_a_what_if_has_no_mend():
    notice = Notice("capital_exceeded", "recommended", share=1.2)
    other = notice.about("recommended", what_if=True)
    assert notice.mend and not other.mend
    assert other.message == notice.message.replace("recommended", "what-if") != notice.message


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"kind": "gone", "values": {"years": 3}},
        {"kind": "few_years", "values": {}},
        {"kind": "few_years", "values": {"years": "many"}},
        {"kind": "few_years", "values": {"years": 3}},
    ],
)
def test_a_stored_warning_that_would_now_read_otherwise_keeps_its_text(more):
    old = WarningResult(code="few_years", message="1,000 {x}", mend="", subject="a", **more)
    assert GERMAN.message(old) == "1,000 {x}"


def test_stored_codes_keep_their_gravity():
    codes = ["few_years", "long_forgotten", "low_years", "amount_in_other_unit"]
    old = [WarningResult(code=x, message="", mend="", subject="") for x in codes]
    assert [x.code for x in sorted(old, key=gravity)] == codes[::-1]
    assert {"missing_years", "exposure_jump"} < HELD_BACK - SLIPS


def test_notices_that_read_the_same_are_one_and_survive_a_pickle():
    one, other = (Notice("rests_on_max_loss", "a", cap=x) for x in (5e6, 5e6 + 1e-6))
    question = Question("long_event", "a", ids=few(["E1"]), largest=1.0)
    copy = pickle.loads(pickle.dumps(question))
    assert len({one, other, one.about("b"), question, copy}) == 3
    assert (copy.values, copy.confirm) == (question.values, "a: long events")

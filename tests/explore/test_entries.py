"""What is typed is read as it was meant, or refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cedent.explore.entries import Entries, EntryError
from cedent.report.formats import Formats
from cedent.treaties.declaration import Term
from cedent.treaties.treaty import Layer
from cedent.treaties.typed_terms import read_typed, typed

REINSTATEMENTS = Layer.declared()["reinstatements"]


def entries(locale="en", unit=1):
    return Entries(Formats(locale, "EUR", unit))


@pytest.mark.parametrize(
    ("locale", "unit", "text", "value"),
    [
        ("en", 1, "2,500,000", 2.5e6),
        ("en", 1, " 2.5 M", 2.5e6),
        ("en", 1, "2.125m", 2.125e6),
        ("en", 1, "3e6", 3e6),
        ("en", 1, "2 500", 2500),
        ("en", 1000, "2.5m", 2500),
        ("en", 1_000_000, "750k", 0.75),
        ("de_DE", 1, "2.500.000,5", 2_500_000.5),
        ("de_DE", 1, "1,2bn", 1.2e9),
        ("de_CH", 1, "2'500'000", 2.5e6),
        ("fr_FR", 1, "2 500 000", 2.5e6),
    ],
)
def test_amounts_are_in_the_currency_and_the_locale(locale, unit, text, value):
    assert entries(locale, unit).amount(text) == value


@pytest.mark.parametrize(
    ("locale", "kind", "text", "said"),
    [
        ("en", "amount", "2.500", "two ways"),
        ("de_DE", "amount", "2,500", "two ways"),
        ("en", "amount", "2,5m", "like 2,500,000 or 2.5m"),
        ("en", "amount", "1,500m", "like"),
        ("en", "amount", "25,00,000", "like"),
        ("de_DE", "amount", "2.5m", "like 2.500.000 or 2,5m"),
        ("en", "amount", "-3", "negative"),
        ("en", "amount", "nan", "like"),
        ("en", "amount", "1e99", "too large"),
        ("en", "share", "0.5", "50 % or 0.5 %"),
        ("en", "share", "1", "100 % or 1 %"),
        ("en", "share", "120", "100 % at most"),
    ],
)
def test_a_doubtful_entry_is_refused(locale, kind, text, said):
    with pytest.raises(EntryError, match=said):
        getattr(entries(locale), kind)(text)


@given(
    st.sampled_from(["en", "de_DE", "de_CH", "fr_FR"]),
    st.sampled_from([1, 1000, 1_000_000]),
    st.floats(0, 1e11) | st.just(2.125),
    st.floats(0, 1),
    st.lists(st.floats(0, 10), max_size=3),
)
def test_what_is_written_is_read_back_exactly(locale, unit, amount, share, rates):
    own = entries(locale, unit)
    assert own.amount(own.written("amount", amount)) == amount
    assert own.share(own.written("share", share)) == share
    text = typed(REINSTATEMENTS, rates, own.formats.exact_percent)
    assert read_typed("reinstatements", REINSTATEMENTS, text) == rates


def test_a_small_multiple_needs_its_per_cent_sign():
    assert entries().ratio("250", 9) == entries().ratio("250 %", 9) == 2.5
    with pytest.raises(EntryError, match=r"250 % or 2\.5 %"):
        entries().ratio("2.5", 9)


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        ("None", []),
        ("nil", []),
        ("0", []),
        ("1 free", [0]),
        ("0 %; 100 %", [0, 1]),
        ("1 free, 1 x 12,5% and 1 à 12.5 %", [0, 0.125, 0.125]),
        ("unlimited, free", None),
    ],
)
def test_reinstatements_in_their_usual_spellings(text, rates):
    assert read_typed("reinstatements", REINSTATEMENTS, text) == rates


@pytest.mark.parametrize("text", ["", "2", "free", "2 at 100", "60 free + 41 free"])
def test_doubtful_reinstatements_are_refused(text):
    with pytest.raises(ValueError, match=r"2 at 100 %|100 at most"):
        read_typed("reinstatements", REINSTATEMENTS, text)


def test_a_flag_is_yes_or_no():
    flag = Term("pro rata to time", "flag")
    assert [read_typed("key", flag, typed(flag, x, str)) for x in (True, False)] == [True, False]
    with pytest.raises(ValueError, match='"yes" or "no"'):
        read_typed("key", flag, "maybe")

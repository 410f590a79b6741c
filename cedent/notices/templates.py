"""The catalogue's templates, whose fields say what type of value they take.

| field                  | is written as                                                        |
|------------------------|----------------------------------------------------------------------|
| `{name}`, `{name!r}`   | text, such as a name, a key or a year: as it is, or in quotes        |
| `{loss:amount}`        | an amount                                                            |
| `{p:.3f}`, `{x:+.0%}`  | a number or a percentage in Python's format; `.2g%` has two digits   |
| `{n:count claim have}` | "1 claim has" or "3 claims have"; the verb may be left out           |
| `{years:years}`        | rising years, a long run by its ends                                 |
| `{names:list}`         | the first `few` items. `all` has every one, and `and` joins by "and" |
| `{x:list {0} of {1}}`  | the same, with each item, or the parts of each, in that template     |
| `{x:?then|else}`       | one template if the value is true, and any other if it is not        |
| `{x:=a one|b other}`   | the template that follows the value's own word                       |

Only templates are parsed. A value is never searched for fields or for numbers.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from string import Formatter
from typing import Any, NamedTuple

from cedent.words import amount, counted, years_in_words

_JOINED_BY = {"list": ", ", "all": ", ", "and": " and "}
_VERBS = ("have", "lie", "share", "equal")  # any other last word belongs to the noun


class Style(NamedTuple):
    """A reader's numbers. `figure` is given one as Python writes it, such as "1,200" or "3.9%"."""

    amount: Callable[[float], str] = amount
    figure: Callable[[str], str] = str


PLAIN = Style()


def few(items: Iterable[object], most: int = 12) -> dict[str, object]:
    """Keep the first items of a list and count the rest, which the results then do not hold."""
    every = list(items)
    return {"first": every[:most], "more": len(every[most:])} if every else {}


def filled(template: str, values: Mapping[str, Any], style: Style) -> str:
    """Write a template with these values."""
    return "".join(
        text + ("" if name is None else _field(name, spec, quoted, values, style))
        for text, name, spec, quoted in _parsed(template)
    )


def fields(template: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the type of every field, whichever way the conditions go."""
    for _, name, spec, _ in _parsed(template):
        if name is not None:
            yield name, spec
            yield from fields(spec)


def choices(spec: str) -> dict[str, str]:
    """Return the templates of a field `{x:=...}` by their words."""
    parts = (x.partition(" ") for x in _alternatives(spec[1:]))
    return {word: template for word, _, template in parts}


@cache
def _parsed(template: str) -> list[tuple[str, str | None, str, bool]]:
    parts = Formatter().parse(template)
    return [(text, name, spec or "", conversion == "r") for text, name, spec, conversion in parts]


@cache
def _alternatives(spec: str) -> list[str]:
    """Split a template at each bar that is not inside a field."""
    found, depth = [""], 0
    for letter in spec:
        depth += (letter == "{") - (letter == "}")
        if letter == "|" and not depth:
            found.append("")
        else:
            found[-1] += letter
    return found


def _field(name: str, spec: str, quoted: bool, values: Mapping[str, Any], style: Style) -> str:
    value, (word, _, rest) = values[name], spec.partition(" ")
    if not spec:
        return repr(value) if quoted else str(value)
    if spec[0] == "?":
        then, otherwise, *_ = *_alternatives(spec[1:]), ""
        return filled(then if value else otherwise, values, style)
    if spec[0] == "=":
        return filled(choices(spec)[value], values, style)
    if word in _JOINED_BY:
        return _joined(value, word, rest or "{0}", values, style)
    if word == "count":
        noun, _, verb = rest.rpartition(" ") if rest.endswith(_VERBS) else (rest, "", "")
        return style.figure(counted(value, noun, verb))
    if word == "years":
        return years_in_words(value)
    # An infinite number is kept as text, since JSON has none.
    number = float(value) if isinstance(value, str) else value
    if word == "amount":
        return style.amount(number)
    if spec.endswith("g%"):
        return style.figure(f"{100 * number:{spec[:-1]}}%")
    return style.figure(format(number, spec))


def _joined(items: Any, how: str, template: str, values: Mapping[str, Any], style: Style) -> str:
    if not items:
        return "none"
    if not isinstance(items, dict):
        items = few(items) if how == "list" else few(items, len(items))
    written = []
    for item in items["first"]:
        parts = enumerate(item if isinstance(item, list) else [item])
        written.append(filled(template, {**values, **{str(i): x for i, x in parts}}, style))
    more = f" and {style.figure(format(items['more'], ','))} more" if items["more"] else ""
    return _JOINED_BY[how].join(written) + more

"""docs/keys.md lists each key of each section, with the default that the code has."""

import re
import tomllib
import typing

import pytest
from pydantic import BaseModel, SecretStr
from support import ROOT

from cedent.plan import Plan

PAGE = (ROOT / "docs" / "keys.md").read_text(encoding="utf-8")


def sections(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values():
            yield from sections(field.annotation)
    for inner in typing.get_args(annotation):
        yield from sections(inner)


def tables():
    """A comment before each table names the classes whose keys it holds."""
    for names, text in re.findall(r"<!-- (.*?) -->\n(.*?)(?=<!--|\Z)", PAGE, re.DOTALL):
        header, _, *rows = (x.split("|")[1:] for x in text.splitlines() if x.startswith("|"))
        stated = {key: row[1].strip() for row in rows for key in re.findall(r"`(\w+)`", row[0])}
        yield set(names.split()), stated, header[1].strip() == "default"


SECTIONS = set(sections(Plan))
CLASSES = {base.__name__: base for section in SECTIONS for base in section.__mro__}


@pytest.mark.parametrize("section", sorted(x.__name__ for x in SECTIONS))
def test_every_key_is_listed_for_its_section_or_one_that_it_extends(section):
    own = {base.__name__ for base in CLASSES[section].__mro__}
    listed = {key for names, keys, _ in tables() if names & own for key in keys}
    keys = {key for key, field in CLASSES[section].model_fields.items() if not field.exclude}
    assert keys - listed == set()


def test_every_listed_key_exists_and_has_its_default():
    for names, keys, has_defaults in tables():
        every = (item for name in sorted(names) for item in CLASSES[name].model_fields.items())
        # A key is listed as required only if it is so in all of a table's classes.
        fields = dict(sorted(every, key=lambda item: not item[1].is_required()))
        assert keys.keys() <= fields.keys(), names
        for key, stated in keys.items() if has_defaults else ():
            default = fields[key].default
            if fields[key].is_required():
                assert stated == "required", key
            elif default in (None, [], {}) or isinstance(default, BaseModel):
                assert stated == "", key
            else:
                default = default.get_secret_value() if isinstance(default, SecretStr) else default
                assert tomllib.loads(f"x = {stated.strip('`')}")["x"] == default, key

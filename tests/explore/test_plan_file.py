"""Saving adds to a plan, and changes nothing else of it."""

import errno
import os
from pathlib import Path

import pytest

from cedent import load_plan
from cedent.errors import OutputError, PlanError
from cedent.explore.entries import EntryError
from cedent.explore.plan_file import ChangedError, PlanFile, new_name

TEXT = Path(__file__).with_name("plan.toml").read_text()
TERMS = {"lines": {"Motor": {"layers": [{"priority": 2e6}]}}}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "plan.toml").write_text(TEXT)
    return tmp_path / "plan.toml"


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_every_byte_and_the_line_endings_stay(path, encoding, ending):
    path.write_bytes(before := (TEXT + "# no line ending").replace("\n", ending).encode(encoding))
    file = PlanFile(path)
    for name in ('Zürich "3m".x', "second"):
        file.add(name, TERMS)
        assert load_plan(path).programmes[name].lines["Motor"].layers[0].priority == 2e6
    assert path.read_bytes().startswith(before)
    assert not {"\r", "\n"} & set(path.read_bytes().decode(encoding).replace(ending, ""))


def test_a_link_stays_a_link_and_the_rights_stay(path):
    path.chmod(0o664)
    (link := path.with_name("link.toml")).symlink_to(path)
    PlanFile(link).add("new", TERMS)
    assert link.is_symlink() and "new" in load_plan(path).programmes
    assert path.stat().st_mode & 0o777 == 0o664


def test_an_edit_during_the_save_is_not_overwritten(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text(TEXT + "# theirs\n"))
    with pytest.raises(ChangedError, match="nothing was saved"):
        PlanFile(path).add("new", TERMS)
    assert path.read_text() == TEXT + "# theirs\n"
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_leaves_the_plan_whole(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutputError, match="No space left"):
        PlanFile(path).add("new", TERMS)
    assert path.read_text() == TEXT and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "terms", "said"),
    [
        (TEXT, {"lines": {"Marine": {"retained_share": 0.5}}}, "no line 'Marine'"),
        ("programmes = { old = {} }\n" + TEXT.split("[programmes")[0], TERMS, "own heading"),
    ],
    ids=["invalid", "inline table"],
)
def test_a_plan_that_would_not_load_is_not_written(path, text, terms, said):
    path.write_text(text)
    with pytest.raises(PlanError, match=said):
        PlanFile(path).add("new", terms)
    assert path.read_text() == text


@pytest.mark.parametrize("name", [" ", "in_force", "In force", "recommended", "MINE", "a\nb"])
def test_a_name_that_would_replace_or_mislead_is_refused(name):
    with pytest.raises(EntryError):
        new_name(name, ["mine"])

"""Adding a programme to a plan file. It goes at the end, so no byte that was there changes."""

import codecs
import os
import re
import shutil
import tempfile
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cedent.charsets import WINDOWS, encoding_of
from cedent.cycle.rolling.text import programme_toml
from cedent.errors import InputError, OutputError, PlanError
from cedent.explore.entries import EntryError
from cedent.plan.load import plan_from, read_plan_text
from cedent.plan.plan import COMPUTED_PROGRAMMES
from cedent.plan.programmes import IN_FORCE, programme_name

_LONGEST_NAME = 200
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class ChangedError(InputError):
    """The plan file is no longer the one that was read."""


def new_name(text: str, taken: Iterable[str]) -> str:
    """Return an entry as the name of a further programme, or refuse it."""
    name = unicodedata.normalize("NFC", text.strip())
    if not name:
        raise EntryError("Enter a name for the programme.")
    if len(name) > _LONGEST_NAME or any(unicodedata.category(x) in ("Cc", "Cs") for x in name):
        raise EntryError(f"Use at most {_LONGEST_NAME} characters, and no control characters.")
    for key in (*COMPUTED_PROGRAMMES, IN_FORCE, *taken):
        if name.casefold() in (key.casefold(), programme_name(key).casefold()):
            raise EntryError(f"The name {programme_name(key)} is taken. Choose another.")
    return name


class PlanFile:
    """A plan file, with the content that the page's figures rest on."""

    def __init__(self, path: Path) -> None:
        read_plan_text(path, "PLAN")  # refuses a missing or an outsized file in the usual words
        self.path, self._content = path.absolute(), path.read_bytes()

    def has_changed(self) -> bool:
        """Say whether anybody else has changed or removed the file since it was read."""
        try:
            return self.path.read_bytes() != self._content
        except OSError:
            return True

    def add(self, name: str, terms: Mapping[str, Any]) -> None:
        """Append a programme, in the file's encoding and with its line endings."""
        self._require_unchanged()
        encoding = _WIDE.get(self._content[:2]) or encoding_of(self._content) or "utf-8"
        old = self._content.decode(encoding).rstrip("\x1a")
        ending = found[0] if (found := re.search(r"\r\n?|\n", old)) else "\n"
        gap = "\n" if old.endswith(("\n", "\r")) else "\n\n"
        new = old + (gap + programme_toml(name, terms)).replace("\n", ending)
        self._require_sound(new, name, terms)
        try:
            # A code page may lack a letter of the new programme's name.
            self._replace(new.encode("utf-8" if encoding == WINDOWS else encoding))
        except OSError as error:
            raise OutputError(
                f"{self.path.name} cannot be written: {error.strerror}. Nothing was saved. Check "
                "its rights and the free space, or copy the programme as TOML."
            ) from None

    def _require_unchanged(self) -> None:
        if self.has_changed():
            raise ChangedError(
                f"{self.path.name} has changed since it was read, so nothing was saved. Read the "
                "plan again, and then save."
            )

    def _require_sound(self, text: str, name: str, terms: Mapping[str, Any]) -> None:
        """Refuse a text that is no valid plan, or that does not give this programme back."""
        text = unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")))
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            values = {}
        if values.get("programmes", {}).get(name) != terms:
            raise PlanError(
                f"No table can be added to the programmes of {self.path.name} as they are written, "
                "so nothing was saved. Give each its own heading, or copy this one as TOML."
            )
        plan_from(values, self.path.parent, "The plan with this programme", self.path.stem)

    def _replace(self, content: bytes) -> None:
        """Put the new content in place in one step, with the file's rights and behind any link."""
        file = self.path.resolve()
        file.open("r+b").close()  # a plan that is read-only is meant to stay as it is
        descriptor, draft = tempfile.mkstemp(dir=file.parent, prefix=f".{file.name}.")
        try:
            with os.fdopen(descriptor, "wb") as opened:
                opened.write(content)
                opened.flush()
                os.fsync(descriptor)
            if hasattr(os, "chown"):
                for owner in (-1, file.stat().st_uid):  # only root may also keep another's name
                    with suppress(PermissionError):
                        os.chown(draft, owner, file.stat().st_gid)
            shutil.copymode(file, draft)
            self._require_unchanged()
            Path(draft).replace(file)
            self._content = content
        finally:
            Path(draft).unlink(missing_ok=True)

"""Files that appear whole or not at all. Except on Windows, only their owner can read them."""

import hashlib
import io
import os
import secrets
import tempfile
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from cedent.errors import InputError, OutputError
from cedent.progress import remark

REPORT_FILES = ("board.pdf", "report.html", "report.pdf", "report.xlsx", "results.json")


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before a long run and without making it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(
            f"cannot write to {folder}: {existing} is no writable folder. Name another."
        )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Name the path in an error: the system's names a draft, or nothing."""
    try:
        yield
    except OSError as error:
        mend = "Check the free space and the path"
        if isinstance(error, PermissionError):
            mend = "Close any program that has it open, such as Excel, or check the rights"
        failed = OutputError(f"cannot write {path}: {error.strerror}. {mend}; then try again.")
        failed.errno = error.errno
        raise failed from None


def write_whole(
    folder: Path, contents: Mapping[str, bytes], group: bool = False, absent: Collection[str] = ()
) -> list[Path]:
    """Write all of these files, or leave the folder's files as they were.

    With `group`, that may read too. Files named in `absent` go with those that are replaced.
    """
    require_writable(folder)
    if taken := [name for name in contents if (folder / name).is_dir()]:
        raise InputError(f"{folder / taken[0]} is a folder. Move it, or name another place.")
    with _writing(folder):
        folder.mkdir(0o750 if group else 0o700, parents=True, exist_ok=True)
    drafts: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            with _writing(path := folder / name):
                descriptor, draft = tempfile.mkstemp(dir=folder, prefix=f".{name}.")
                drafts[path] = Path(draft)
                with os.fdopen(descriptor, "wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(descriptor)
                drafts[path].chmod(0o640 if group else 0o600)
        _put_in_place(drafts, [folder / name for name in absent if (folder / name).is_file()])
        return list(drafts)
    finally:
        for unused in drafts.values():
            unused.unlink(missing_ok=True)


def _put_in_place(drafts: Mapping[Path, Path], outdated: Collection[Path]) -> None:
    """Move all old files aside before a new one appears: Windows cannot move an open one."""
    token = secrets.token_hex(4)
    aside = {path: path.with_name(f".{path.name}.{token}") for path in (*drafts, *outdated)}
    try:
        for path, old in aside.items():
            with _writing(path), suppress(FileNotFoundError):
                path.replace(old)
        for path, draft in drafts.items():
            with _writing(path):
                draft.replace(path)
    except BaseException:
        for path, old in aside.items():
            with suppress(OSError):
                if old.exists():
                    old.replace(path)
                elif path in drafts and not drafts[path].exists():
                    path.unlink()
        raise
    for old in aside.values():
        with suppress(OSError):
            old.unlink()


def replace_text(path: Path, text: str) -> None:
    """Put a new text into a user's own file, which keeps its rights and any link to it."""
    path = path.resolve()
    with _writing(path):
        mode, is_crlf = path.stat().st_mode, b"\r\n" in path.read_bytes()
    write_whole(
        path.parent, {path.name: (text.replace("\n", "\r\n") if is_crlf else text).encode()}
    )
    path.chmod(mode)


def sealed(workbook: bytes) -> bytes:
    """Return a workbook with a digest of itself, which any program that saves it anew drops."""
    with zipfile.ZipFile(file := io.BytesIO(workbook), "a") as archive:
        archive.comment = _seal(archive)
    return file.getvalue()


def _seal(archive: zipfile.ZipFile) -> bytes:
    members = repr([(x.filename, x.CRC) for x in archive.infolist()])
    return hashlib.sha256(members.encode()).hexdigest().encode()


def require_untouched(path: Path) -> None:
    """Refuse to replace a workbook, unless it is still as it was `sealed`."""
    with suppress(zipfile.BadZipFile), _writing(path):
        if not path.is_file():
            return
        with zipfile.ZipFile(path) as archive:
            if archive.comment == _seal(archive):
                return
    raise InputError(
        f"{path} has been saved since it was written, and may hold answers. Move it, or name "
        "another folder with --out."
    )


def restore(folder: Path, contents: Mapping[str, bytes], group: bool = False) -> list[Path]:
    """Write those of the files that are missing or differ, and return their paths.

    What differs may be somebody's notes, so it is kept under another name.
    """
    wrong, kept = dict(contents), {}
    for name, content in contents.items():
        if (path := folder / name).is_file():
            with _writing(path):
                found = path.read_bytes()
            if found == content:
                del wrong[name]
            else:
                digest = hashlib.sha256(found).hexdigest()[:6]
                kept[path] = (f"{path.stem}.changed-{digest}{path.suffix}", found)
    if wrong:
        write_whole(folder, wrong | dict(kept.values()), group)
    for path, (name, _) in kept.items():
        remark(f"{path} had changed, and was restored from the archive. What it held is in {name}.")
    return [folder / name for name in wrong]

"""Files that appear whole or not at all, and that only their owner can read."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from cedent.errors import InputError


def require_writable(folder: Path) -> None:
    """Without creating it, so that a long run fails at its start and leaves nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(
            f"cannot write to {folder}: {existing} is no writable folder. Name another."
        )


def write_whole(folder: Path, contents: Mapping[str, bytes], group: bool = False) -> list[Path]:
    """All are written out before the first one takes its name. With `group`, that may read too."""
    require_writable(folder)
    if taken := [name for name in contents if (folder / name).is_dir()]:
        raise InputError(f"{folder / taken[0]} is a folder. Move it, or name another place.")
    folder.mkdir(0o750 if group else 0o700, parents=True, exist_ok=True)
    drafts: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            with tempfile.NamedTemporaryFile(dir=folder, prefix=f".{name}.", delete=False) as file:
                drafts[folder / name] = Path(file.name)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            drafts[folder / name].chmod(0o640 if group else 0o600)
        return [draft.replace(path) for path, draft in drafts.items()]
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)

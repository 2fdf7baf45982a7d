"""Changes to the file system that a reader sees either whole or not at all."""

import ctypes
import os
import shutil
import sys
from pathlib import Path

AT_FDCWD, RENAME_EXCHANGE = -100, 2


def flush(path: Path) -> None:
    """Put a file or a folder's entries on disk, so that a power cut cannot publish half a run."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def point_at(name: Path, target: Path, work: Path) -> None:
    """Make `name` a link to a folder or, where links are not allowed, a copy of it.

    What it replaces is left in `work`, which must be on the same file system.
    """
    new = work / name.name
    try:
        new.symlink_to(target.relative_to(name.parent), target_is_directory=True)
    except (OSError, NotImplementedError):
        shutil.copytree(target, new, copy_function=_link_or_copy)
    is_one_step = not os.path.lexists(name) or (
        name.is_symlink() and new.is_symlink() and os.name != "nt"
    )
    if is_one_step:
        new.replace(name)
    elif not _exchange(new, name):
        # For an instant there is no folder, but never a mixed one. The next run mends a kill here.
        name.rename(work / "replaced")
        try:
            new.rename(name)
        except OSError:
            (work / "replaced").rename(name)
            raise
    flush(name.parent)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
        flush(Path(target))


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths in one step, if the system can. Python has no call for it."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return bool(
        swap and swap(AT_FDCWD, bytes(first), AT_FDCWD, bytes(second), RENAME_EXCHANGE) == 0
    )

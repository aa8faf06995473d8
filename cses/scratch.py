"""Somewhere to keep caches when the installation and the home folder are read-only."""

import os
import stat
import tempfile
from pathlib import Path


def is_writable(folder: Path) -> bool:
    """Whether files can be made in a folder, which is made too if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def scratch_folder(purpose: str) -> Path:
    """This user's folder among the temporary files, the same for every run. Raises `OSError` if there is none."""
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each user their own temporary folder
    folder = Path(tempfile.gettempdir(), f"cses-{purpose}" if user is None else f"cses-{purpose}-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    # Code is loaded from it, so nobody else may have put anything there.
    found = folder.lstat()
    if user is not None and not (stat.S_ISDIR(found.st_mode) and found.st_uid == user and not found.st_mode & 0o022):
        raise PermissionError(f"{folder} is not yours alone")
    return folder

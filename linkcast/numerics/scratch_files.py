"""Where this process puts files that have no name, and so never outlast it."""

from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

_folder: Path | None = None


def use_folder(folder: Path | None) -> None:
    global _folder
    _folder = folder


def has_folder() -> bool:
    """Otherwise they go to the system's, which may be in memory."""
    return _folder is not None


def scratch_file() -> IO[bytes]:
    return TemporaryFile(dir=_folder if _folder and _folder.is_dir() else None)

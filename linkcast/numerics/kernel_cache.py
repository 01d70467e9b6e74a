"""Where compiled kernels are kept. No lack of a place, or of room in it, stops a kernel from running."""

import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import __version__, config
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.registry import cpu_target

from linkcast.numerics.code_digest import code_digest

on_miss: list[Callable[[], None]] = []
"""Each is called when a kernel is about to be compiled."""


class _FilesByKey(IndexDataCacheFile):
    """Numba numbers a kernel's files, so two processes that save at once could each get the other's code."""

    def save(self, key: Any, data: Any) -> None:
        # The signature and the processor. Without the code's hash, an upgrade overwrites the old file.
        name = self._data_name(zlib.crc32(repr(key[:2]).encode()))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


class _PatientCache(FunctionCache):
    has_lost_one = False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _FilesByKey

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := super().load_overload(sig, target_context)) is None:
            for listener in on_miss:
                listener()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            _PatientCache.has_lost_one = True


def cache_for(function: Callable[..., Any]) -> FunctionCache | NullCache:
    """Numba's own places come first: NUMBA_CACHE_DIR, beside the source, and the user's cache folder."""
    with suppress(RuntimeError):
        return _PatientCache(function)
    with suppress(RuntimeError, OSError):
        config.CACHE_DIR = str(_spare_folder())  # type: ignore[attr-defined]
        return _PatientCache(function)
    return NullCache()


def are_kernels_cached() -> bool:
    """Whether all were compiled ahead, from this code and for this processor.

    No single kernel can tell, since an upgrade leaves those of its unchanged files in the cache.
    """
    with suppress(OSError):
        return (note := _note()) is not None and note.read_text() == code_digest()
    return False


def note_kernels_cached() -> None:
    if (note := _note()) is not None and not _PatientCache.has_lost_one:
        with suppress(OSError):
            note.write_text(code_digest())


def _note() -> Path | None:
    if not isinstance(cache := cache_for(_note), FunctionCache):
        return None
    compiler = (__version__, sys.version_info[:2], cpu_target.target_context.codegen().magic_tuple())
    return Path(cache.cache_path, f"compiled-{zlib.crc32(repr(compiler).encode()):08x}")


def _spare_folder() -> Path:
    root = os.environ.get("LINKCAST_CACHE_DIR") or tempfile.gettempdir()
    if sys.platform == "win32":
        # Windows has neither user ids nor these modes, and gives each user a temporary folder of their own.
        return Path(root, "linkcast-kernels").expanduser()
    folder = Path(root, f"linkcast-kernels-{os.getuid()}").expanduser()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    # What is in it gets run, so no other user may have made it or be able to write there.
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(folder)
    return folder

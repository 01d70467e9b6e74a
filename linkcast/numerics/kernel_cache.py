"""Where compiled kernels are kept. No lack of a place, or of room in it, stops a kernel from running."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import FunctionCache, NullCache


class _PatientCache(FunctionCache):
    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def cache_for(function: Callable[..., Any]) -> FunctionCache | NullCache:
    """Numba's own places come first: NUMBA_CACHE_DIR, beside the source, and the user's cache folder."""
    with suppress(RuntimeError):
        return _PatientCache(function)
    with suppress(RuntimeError, OSError):
        config.CACHE_DIR = str(_spare_folder())  # type: ignore[attr-defined]
        return _PatientCache(function)
    return NullCache()


def is_cached(kernel: Any) -> bool:
    """Whether it was compiled for this processor and this source, with any types."""
    if not isinstance(kernel._cache, FunctionCache):
        return False
    processor = kernel.targetctx.codegen().magic_tuple()
    return any(key[1] == processor for key in kernel._cache._cache_file._load_index())


def _spare_folder() -> Path:
    root = os.environ.get("LINKCAST_CACHE_DIR") or tempfile.gettempdir()
    folder = Path(root, f"linkcast-kernels-{os.getuid()}").expanduser()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    # What is in it gets run, so no other user may have made it or be able to write there.
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(folder)
    return folder

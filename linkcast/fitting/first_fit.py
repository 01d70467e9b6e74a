"""The first fit of an install compiles its kernels on all cores.

Numba compiles one kernel at a time in a process. So once the fit meets a kernel that is not in the cache,
other processes compile those that it will need, from the last backwards, and the fit finds them there.
`kernels.json` lists them, and `python -m tests.support.kernel_list` writes it.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from numba import types

from linkcast.numerics.kernel_cache import on_miss
from linkcast.numerics.threads import thread_count

KERNELS = Path(__file__).with_name("kernels.json")
_MOST_HELPERS = 3


@contextmanager
def compiling_ahead(needs: list[str]) -> Iterator[None]:
    """`needs` names the parts of `KERNELS` that the fit inside will call."""
    helpers: list[subprocess.Popen[bytes]] = []
    has_begun = False

    def begin() -> None:
        nonlocal has_begun
        if has_begun:
            return
        has_begun, count = True, min(thread_count() - 1, _MOST_HELPERS)
        if sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            print("Linkcast is compiling for this machine. Later runs start at once.", file=sys.stderr)
        # The working folder is the user's, so the helpers must import nothing from it.
        env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        quiet = subprocess.DEVNULL
        for place in range(count):
            command = [sys.executable, "-P", "-m", __name__, str(place), str(count), *needs]
            # Where no process can be started, the fit compiles all by itself.
            with suppress(OSError):
                helpers.append(subprocess.Popen(command, env=env, stdin=quiet, stdout=quiet, stderr=quiet))

    on_miss.append(begin)
    try:
        yield
    finally:
        on_miss.remove(begin)
        for helper in helpers:
            helper.kill()
            helper.wait()


def numba_type(spelled: str | list[Any] | dict[str, list[Any]]) -> types.Type:
    """A list is a tuple, `{class: list}` a named one, `float32` a number, and `float32 2 C` an array."""
    if isinstance(spelled, dict):
        ((named, fields),) = spelled.items()
        return types.BaseTuple.from_types([*map(numba_type, fields)], resolve_name(named))
    if isinstance(spelled, list):
        return types.BaseTuple.from_types([*map(numba_type, spelled)])
    name, *shape = spelled.split()
    number = getattr(types, name)
    return number[::1].copy(ndim=int(shape[0]), layout=shape[1]) if shape else number


def _compile_share(place: int, count: int, needs: list[str]) -> None:
    # Compiling makes millions of objects, and this process is too short-lived to collect them.
    gc.disable()
    wanted = [each for each in json.loads(KERNELS.read_text()) if each[0] in needs]
    for _, module, name, signature in wanted[::-1][place::count]:
        getattr(import_module(module), name).compile(tuple(map(numba_type, signature)))


if __name__ == "__main__":
    _compile_share(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])

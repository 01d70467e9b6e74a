"""Native decoders, run as scripts in a process of their own.

A few damaged bytes can make native code crash, or claim any amount of memory and end its process for it.
"""

import contextlib
import io
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

import psutil

from linkcast.numerics.scratch_files import scratch_file

_SECONDS = 600
_SECONDS_BETWEEN_LOOKS = 0.01
# The interpreter, its libraries and a decoder's buffers.
_WORKING_BYTES = 2**28 + 2**27


def run_decoder(script: str, data: bytes, check_memory: Callable[[int], None]) -> tuple[int, bytes]:
    """As `decoded`, for a format that is needed whole."""
    with decoded(script, io.BytesIO(data), check_memory) as (status, output):
        return status, output.read()


@contextlib.contextmanager
def decoded(
    script: str, file: IO[bytes], check_memory: Callable[[int], None], arguments: Iterable[int] = ()
) -> Iterator[tuple[int, IO[bytes]]]:
    """The exit status and the output of a script in this folder, whose input and output are files.

    `check_memory` is given the bytes that the script holds, and stops it by raising.
    """
    command = [sys.executable, "-P", str(Path(__file__).with_name(script)), *map(str, arguments)]
    with scratch_file() as given, scratch_file() as output:
        file.seek(0)
        shutil.copyfileobj(file, given)
        own_bytes = given.tell() + _WORKING_BYTES
        given.seek(0)
        with subprocess.Popen(command, stdin=given, stdout=output, stderr=subprocess.DEVNULL) as child:
            _watch(child, lambda held: check_memory(held - own_bytes))
        output.seek(0)
        yield child.returncode, output


def _watch(child: subprocess.Popen[bytes], check_memory: Callable[[int], None]) -> None:
    """From here, since native code that holds the GIL would starve a thread of the child's own."""
    deadline, family = time.monotonic() + _SECONDS, list[psutil.Process]()
    try:
        while child.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(child.pid)
                # In a virtual environment on Windows, python.exe only starts the real interpreter and waits.
                family = process.children() if sys.platform == "win32" else []
                check_memory(sum(each.memory_info().rss for each in (process, *family)))
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    finally:
        for each in family:
            with contextlib.suppress(psutil.Error):
                each.kill()
        child.kill()

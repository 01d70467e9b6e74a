"""Native decoders, run as scripts in a process of their own.

A few damaged bytes can make native code crash, or claim any amount of memory and end its process for it.
"""

import contextlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path

import psutil

_SECONDS = 600
_SECONDS_BETWEEN_LOOKS = 0.01
# The interpreter, its libraries and a decoder's buffers.
_WORKING_BYTES = 2**28 + 2**27


def run_decoder(
    script: str, data: bytes, check_memory: Callable[[int], None], arguments: Iterable[int] = ()
) -> tuple[int, bytes]:
    """The exit status and the output of a script in this folder that is given `data` as its input.

    `check_memory` is given the bytes that the script holds, and stops it by raising.
    """
    command = [sys.executable, "-P", str(Path(__file__).with_name(script)), *map(str, arguments)]
    done, refusals = threading.Event(), list[Exception]()

    # Watched from here, since native code that holds the GIL would starve a thread of the child's own.
    def watch(child: subprocess.Popen[bytes]) -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(child.pid)
            while not done.wait(_SECONDS_BETWEEN_LOOKS):
                # In a virtual environment on Windows, python.exe only starts the real interpreter and waits.
                family = [process, *process.children()] if sys.platform == "win32" else [process]
                held = sum(each.memory_info().rss for each in family) - len(data) - _WORKING_BYTES
                try:
                    check_memory(held)
                except Exception as refusal:
                    refusals.append(refusal)
                    for each in reversed(family):
                        each.kill()
                    return

    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
        watcher = threading.Thread(target=watch, args=[child], daemon=True)
        watcher.start()
        try:
            output = child.communicate(data, _SECONDS)[0]
        except subprocess.TimeoutExpired:
            output = b""
        finally:
            done.set()
            watcher.join()
            child.kill()
    if refusals:
        raise refusals[0]
    return child.returncode, output

import json
import os
import pty
import subprocess
import sys

PROGRAM = """
import logging
from linkcast_app.shared.logs import configure_logging, fields

configure_logging("info")
logging.getLogger("linkcast").warning("Fit failed", extra=fields(model="a\\nb\\x1b[2J"))
"""


def test_a_terminal_gets_words_a_pipe_gets_json_and_neither_a_forged_line():
    piped = subprocess.run([sys.executable, "-c", PROGRAM], stderr=subprocess.PIPE, check=True).stderr
    assert json.loads(piped)["model"] == "a\nb\x1b[2J"
    screen, terminal = pty.openpty()
    with os.fdopen(screen, "rb", 0) as shown, os.fdopen(terminal, "wb") as written:
        subprocess.run([sys.executable, "-c", PROGRAM], stderr=written, check=True)
        assert shown.readline()[8:] == rb"  Warning: Fit failed (model a\nb\x1b[2J)" + b"\r\n"

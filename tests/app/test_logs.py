import json
import os
import pty
import subprocess
import sys

PROGRAM = """
import asyncio, logging
from linkcast_app.api.middleware.observe import Observe
from linkcast_app.shared.logs import configure_logging, fields

async def app(scope, receive, send):
    await send({"type": "http.response.start", "status": int(scope["path"][1:])})

configure_logging("info")
for path in ("/200", "/404"):
    scope = {"type": "http", "method": "GET", "path": path, "headers": []}
    asyncio.run(Observe(app)(scope, None, lambda _: asyncio.sleep(0)))
logging.getLogger("linkcast").warning("Fit failed", extra=fields(model="a\\nb\\x1b[2J"))
"""


def test_a_terminal_gets_words_and_no_plain_reads_a_pipe_gets_all_as_json_and_neither_a_forged_line():
    piped = subprocess.run([sys.executable, "-c", PROGRAM], stderr=subprocess.PIPE, check=True).stderr
    found, missing, warning = map(json.loads, piped.splitlines())
    assert (found["status"], missing["status"], warning["model"]) == (200, 404, "a\nb\x1b[2J")
    screen, terminal = pty.openpty()
    with os.fdopen(screen, "rb", 0) as shown, os.fdopen(terminal, "wb") as written:
        subprocess.run([sys.executable, "-c", PROGRAM], stderr=written, check=True)
        assert b"Request (method GET, path /404" in shown.readline()
        assert shown.readline()[8:] == rb"  Warning: Fit failed (model a\nb\x1b[2J)" + b"\r\n"

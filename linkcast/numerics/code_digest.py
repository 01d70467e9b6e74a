"""Tells one version of the library's code from another, also where their version numbers are the same."""

import zlib
from functools import cache
from pathlib import Path


@cache
def code_digest() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"

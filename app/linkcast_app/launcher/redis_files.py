"""What Redis's files say of the server that wrote them, and so of those that can read them."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from linkcast_app.shared.service_errors import StartupError


class Release(NamedTuple):
    """Without its patch level, at which no format changes."""

    product: str
    major: int
    minor: int

    def __str__(self) -> str:
        return f"{self.product} {self.major}.{self.minor}"

    def is_at_least(self, other: "Release") -> bool:
        return self.product == other.product and self >= other


OLDEST = (Release("Valkey", 7, 2), Release("Redis", 7, 0))

# The first releases that read each format. Since Redis 7.4 and Valkey 9.0, neither reads the other's.
_FIRST_READERS: dict[bytes, tuple[Release, ...]] = {
    b"REDIS0010": OLDEST,
    b"REDIS0011": (Release("Valkey", 7, 2), Release("Redis", 7, 2)),
    b"REDIS0012": (Release("Redis", 7, 4),),
    b"VALKEY080": (Release("Valkey", 9, 0),),
}
# A snapshot starts with its format, then the writer's name and version, each after its length.
_HEADER = re.compile(rb"(REDIS\d{4}|VALKEY\d{3})\xfa.(redis|valkey)-ver.(\d+)\.(\d+)\.", re.DOTALL)


@dataclass(frozen=True)
class Snapshot:
    writer: Release
    first_readers: tuple[Release, ...]


def snapshot_in(redis_dir: Path) -> Snapshot | None:
    """The snapshot that the append-only files start from. The rest is commands, which any server reads."""
    folder = redis_dir / "appendonlydir"
    manifest = folder / "appendonly.aof.manifest"
    try:
        # A rewrite that was cut short leaves other snapshots, so only the manifest knows which one counts.
        named = manifest.exists() and re.search(rb"file (\S+\.rdb) seq \d+ type b", manifest.read_bytes())
        if not named:
            return None
        with (path := folder / named[1].decode(errors="replace")).open("rb") as file:
            header = _HEADER.match(file.read(64))
    except OSError as error:
        raise StartupError(f"Cannot read {error.filename}: {error.strerror}.") from error
    if not header:
        raise StartupError(f"{path} is damaged, or is not Redis's or Valkey's. Restore a backup.")
    writer = Release(header[2].decode().title(), int(header[3]), int(header[4]))
    # Of a format that is newer than the table, all that is known is that its writer reads it.
    return Snapshot(writer, _FIRST_READERS.get(header[1], (writer,)))

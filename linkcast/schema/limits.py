"""The sizes past which input is refused."""

from pydantic import BaseModel, ConfigDict, Field

from linkcast.schema.errors import TooLargeError, in_file, mention

# A parsed cell takes 16 bytes or more, however short it is in the file.
_UNPACKED_BYTES_PER_CELL = 8
# Small files, and sparse matrices above all, may compress a thousandfold.
_BYTES_AT_ANY_RATIO = 2**27
_CELLS_ALWAYS_ALLOWED = 1_000_000


class Limits(BaseModel):
    """Each default is set well above real use."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    max_unpacked_bytes: int = Field(2**31, ge=1, description="The size of one file, once unpacked.")
    max_compression_ratio: int = Field(
        200, ge=1, description="Unpacked over packed size, once a file passes 128 MiB unpacked."
    )
    max_nodes: int = Field(10_000_000, ge=1, le=2**31 - 1, description="The nodes of a network.")
    max_links: int = Field(
        100_000_000, ge=1, le=2**31 - 1, description="The rows of a table of links, pairs or sets."
    )
    max_columns: int = Field(20_000, ge=1, description="The columns of a table or adjacency matrix.")
    max_id_length: int = Field(1_000, ge=1, description="The characters of a node id or an item.")
    max_nesting: int = Field(64, ge=1, le=500, description="The depth of JSON, XML and GML.")
    max_query_seconds: int = Field(
        10,
        ge=1,
        description="The processor's time for a SQLite file, besides a second for each megabyte.",
    )


_UNITS = {
    "max_unpacked_bytes": "bytes once unpacked",
    "max_compression_ratio": "bytes unpacked from each byte",
    "max_nodes": "nodes",
    "max_links": "links or rows",
    "max_columns": "columns",
    "max_id_length": "characters in an id",
    "max_nesting": "levels of nesting",
    "max_query_seconds": "seconds of SQL",
}


def check(limits: Limits, limit: str, found: int, where: str) -> None:
    """Refuse `found` if it passes the limit named `limit`."""
    allowed = getattr(limits, limit)
    if found > allowed:
        raise _refusal(where, f"{allowed:,} {_UNITS[limit]}", limit)


def check_unpacked(limits: Limits, unpacked: int, packed: int, where: str) -> None:
    check(limits, "max_unpacked_bytes", unpacked, where)
    if unpacked > _BYTES_AT_ANY_RATIO:
        check(limits, "max_compression_ratio", unpacked // packed, where)


def check_shape(limits: Limits, rows: int, columns: int, where: str, cells: int | None = None) -> None:
    """Refuse a table before it is laid out in memory. Its rows may still include blank ones and comments."""
    check(limits, "max_columns", columns, where)
    if rows > 2 * (limits.max_links + limits.max_nodes) + 10_000:
        check(limits, "max_links", rows, where)
    allowed = max(limits.max_unpacked_bytes // _UNPACKED_BYTES_PER_CELL, _CELLS_ALWAYS_ALLOWED)
    if (rows * columns if cells is None else cells) > allowed:
        raise _refusal(where, f"{allowed:,} cells", "max_unpacked_bytes")


def _refusal(where: str, amount: str, limit: str) -> TooLargeError:
    setting = f"LINKCAST_{limit.upper()}"
    raised = mention("setting", setting, f"{limit} (in the service, {setting})")
    return TooLargeError(f"{in_file(where)}: more than the limit of {amount}. Send less, or raise {raised}.")

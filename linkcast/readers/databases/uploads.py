"""What a client sends in place of a database's URL, which the service never sees."""

import io
from collections.abc import Mapping
from typing import Any

from linkcast.readers.databases.linked import linked
from linkcast.readers.databases.opening import one_table, opened_url
from linkcast.readers.new_network import start_reading
from linkcast.schema.read_options import ReadOptions


def as_upload(url: Any, part: str, options: Mapping[str, Any]) -> tuple[str, bytes]:
    """The name and content of a file with the tables that `link`, `query` or the part's name asks for."""
    reading = start_reading(None, {name: options.get(name) for name in ReadOptions.model_fields})
    with opened_url(url, reading.limits) as database:
        if part == "edges" and reading.options.link is not None:
            return f"{database.name}.zip", linked(database, reading).packed()
        one_table(database, part, reading).write_parquet(content := io.BytesIO())
        return f"{database.name.partition('.')[0]}.parquet", content.getvalue()

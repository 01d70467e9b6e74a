"""A data frame of new nodes, laid out as a node table is."""

import datetime
from collections.abc import Collection
from typing import Any

from linkcast.schema.list_options import NewNode
from linkcast.schema.python_tables import is_pandas, with_index_as_columns


def nodes_in_frame(frame: Any, attributes: Collection[str]) -> list[dict[str, Any]]:
    """The ids are in `id`, or else in the first column that is neither a field nor among the `attributes`."""
    if is_pandas(frame):
        frame, _ = with_index_as_columns(frame)
        names, rows = [*map(str, frame.columns)], frame.astype(object).where(frame.notna(), None).to_numpy()
    else:
        names, rows = frame.columns, frame.iter_rows()
    fields = {name: name for name in names if name in NewNode.model_fields and name not in attributes}
    others = [name for name in names if name not in fields and name not in attributes]
    if others and "id" not in fields:
        fields[others[0]] = "id"
    nodes = []
    for number, row in enumerate(rows, 1):
        cells = {name: _plain(cell) for name, cell in zip(names, row, strict=True) if cell is not None}
        described = {name: cell for name, cell in cells.items() if name not in fields}
        own = {fields[name]: cell for name, cell in cells.items() if name in fields}
        nodes.append({"id": f"new-{number}", **own, "attributes": described | own.get("attributes", {})})
    return nodes


def _plain(cell: Any) -> Any:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    # A polars frame may hold NaN beside null.
    return cell.tolist() if hasattr(cell, "tolist") else None if cell != cell else cell

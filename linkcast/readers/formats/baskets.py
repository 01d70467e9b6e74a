"""Other rows of several nodes than adjacency lists: baskets, and choices under numbered headings."""

import re

import numpy as np
import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.profiles import FEWEST_ROWS
from linkcast.readers.tables import cells, times
from linkcast.readers.tables.ragged_rows import RaggedRows
from linkcast.readers.tables.table import Graph, Reading, Table, counted, examples
from linkcast.schema.errors import option

_JUDGED_ROWS = 1000
_NAMED_NODES = {
    *("choice", "pick", "nominee", "nomination", "friend", "neighbor", "neighbour", "contact", "alter"),
    *("target", "preference", "pref", "advisor", "mentor"),
}
_ROWS_OWN = {"edge", "link", "pair", "row", "match", "game", "event", "interaction", "index"}


def looks_like_baskets(entries: pl.DataFrame) -> bool:
    """Whether rows of many lengths draw all their cells, the first too, from one stock of items."""
    entries = _without_heading(entries, None)
    lengths = entries.group_by("row").agg(count=pl.len(), end=pl.col("place").max() + 1)
    widths = lengths["count"].to_numpy()
    if len(widths) < FEWEST_ROWS or len(set(widths)) < 3 or not lengths["end"].equals(lengths["count"]):
        return False
    ids = entries["id"]
    are_integers = bool(ids.str.contains(r"^[0-9]+$").all())
    # Rows of two to four numbers are links, some of them with a weight and a time.
    if (are_integers and widths.max() <= 4) or (not are_integers and cells.number_share(ids) > 0.9):
        return False
    # A few long rows among pairs are links whose ids hold the separator.
    if 10 * np.count_nonzero(widths == 2) > 8 * len(widths):
        return False
    if entries.select("row", "id").n_unique() < 0.9 * len(entries):
        return False
    firsts, seconds, later = (entries.filter(pl.col("place").clip(0, 2) == at)["id"] for at in range(3))
    if firsts.n_unique() >= 0.95 * len(firsts):
        return False
    # Sorted baskets start with low numbers, so each place need only meet the one beside it.
    meetings = ((firsts, pl.concat([seconds, later])), (seconds, pl.concat([firsts, later])))
    return all(own.is_in(others.implode()).sum() >= 0.4 * len(own) for own, others in meetings) and bool(
        seconds.is_in(later.implode()).sum() >= 0.2 * len(seconds)
    )


def _without_heading(entries: pl.DataFrame, header: bool | None) -> pl.DataFrame:
    top, body = (entries.filter(which) for which in (pl.col("row") == 0, pl.col("row") > 0))
    if header is None:
        names = top["id"].to_list()
        is_worded = all(usual_names.is_header_word(name) or usual_names.thing(name) for name in names)
        is_alike = len(names) == 1 or len({re.sub(r"[\W_\d]+|s\b", "", name) for name in names[1:]}) == 1
        header = len(body) > 0 and is_worded and is_alike and not top["id"].is_in(body["id"].implode()).any()
    return body if header else entries


def read_baskets(rows: RaggedRows, entries: pl.DataFrame, reading: Reading, is_headed: bool) -> Graph:
    """Baskets are numbered from 1, in the order of their rows."""
    if not is_headed:
        entries = _without_heading(entries, reading.options.header)
    if reading.options.format != "baskets":
        reading.note(
            rows.name,
            "read as baskets: each row is a node, numbered from 1, that links to its items. If each row is a "
            f"node and then its neighbours, set {option('format', 'adjlist')}.",
        )
    columns = [entries["row"].rank("dense").cast(pl.String), entries["id"]]
    lines, header = rows.lines[entries["row"].to_numpy()], ["basket", "item"]
    return Graph(Table(rows.name, columns, lines, header, unit=rows.unit), bipartite=True)


def numbered_choices(table: Table, reading: Reading) -> Table | None:
    """A node's column and those that it names, if a headed table is such: `pupil,choice1,choice2`."""
    header, options = table.header or [], reading.options
    if usual_names.names_both_ends(header):
        return None
    for stem, columns in usual_names.numbered_series(header).items():
        others = [c for c in range(table.width) if c not in columns and table.filled(c)]
        if options.source is not None:
            others = [c for c in others if options.source in (header[c], str(c + 1))]
        head = _chooser(table.rows(slice(_JUDGED_ROWS)), stem, columns, others)
        if head is not None:
            left = [header[c] for c in range(table.width) if c != head and c not in columns and header[c]]
            ignored = f", and ignored {counted(len(left), 'column')} ({examples(left)})" if left else ""
            reading.note(
                table.name,
                f"read {examples(header[c] for c in columns)} as the nodes that {table.title(head)} links to"
                f"{ignored}. If each row is one link, set {option('format', 'edgelist')}.",
            )
            return table.select([head, *columns])
    return None


def _chooser(table: Table, stem: str, columns: list[int], others: list[int]) -> int | None:
    """The column that has each node once, if the numbered `columns` hold nodes and not their measures."""
    rows = pl.DataFrame({str(column): table.columns[column] for column in columns})
    lists = rows.select(pl.concat_list(pl.all()).list.drop_nulls()).to_series()
    named = lists.explode().drop_nulls()
    is_text = cells.number_share(named) < 0.5 and not times.looks_like_dates(named)
    if not len(named) or not (is_text or named.str.contains(r"^[0-9]+(?:\.0)?$").all()):
        return None
    words = {word.removesuffix("s") for word in usual_names.words(stem)}
    is_said = bool(words & _NAMED_NODES)
    if not is_said and (lists.list.n_unique().sum() < 0.95 * len(named) or usual_names.describes(stem)):
        return None
    named, header = named.str.strip_suffix(".0"), table.header or []
    heads = [c for c in others if table.columns[c].n_unique() >= 0.9 * len(table)]
    heads = [c for c in heads if header[c] and not {*usual_names.words(header[c])} & _ROWS_OWN]
    for head in heads:
        ids = table.columns[head]
        is_among = 2 * named.is_in(ids.implode()).sum() > len(named)
        is_plain = is_said or is_text or usual_names.thing(stem) is not None
        is_two_ends = len(columns) == 2 and not is_said and not is_text
        if is_among and not is_two_ends and (is_plain or 2 * ids.is_in(named.implode()).sum() > len(ids)):
            return head
    # Of another kind than their chooser, two numbered columns are the ends, unless their heading says no.
    is_list = is_said or (len(columns) > 2 and usual_names.thing(stem) is not None)
    is_alone = heads[:1] == others[:1] and (is_said or len(others) == 1)
    return heads[0] if heads and is_list and is_alone else None

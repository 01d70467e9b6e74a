"""The other relations of a path's two ends, such as a film's actors, as sets."""

from collections.abc import Iterator

import polars as pl

from linkcast.readers.databases.catalogue import ForeignKey, as_texts
from linkcast.readers.databases.events import Events
from linkcast.readers.databases.names import is_id
from linkcast.readers.databases.node_tables import NodeTables, is_secret
from linkcast.readers.tables import cells, times

# A relation between the same two tables may overlap with the links by so much more than chance.
_MOST_OVERLAP = 0.2


def sets_of(end: str, nodes: NodeTables, events: Events) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each relation's name, and its distinct pairs of a `row` of the table `end` and an `item`."""
    keys, path, database = nodes.keys, nodes.path, nodes.keys.database
    ends = {path.source, path.target}
    for key in keys.into[end]:
        table = key.child
        others = [each for each in keys.out_of[table] if each != key]
        # Payments, shipments and returns only repeat the orders.
        if table in path.tables or any(each.parent in path.between for each in others):
            continue
        if (not others and keys.adds_columns(key)) or not 0 < database.count(
            table
        ) <= database.limits.max_links:
            continue
        if rivals := [each for each in others if {end, each.parent} == ends]:
            if end == path.source and keys.out_of[table].index(key) == _first_to(end, keys.out_of[table]):
                pairs = _pairs(key, rivals[0], nodes)
                if _repeats_links(pairs, nodes, events):
                    nodes.leaking.append(table)
                else:
                    yield table, _labelled(pairs, rivals[0].parent, nodes)
            continue
        # A table that itself refers to the other end, as reviews do to products, would tell of the links.
        apart = {*path.tables} - {end}
        others = [
            each
            for each in others
            if each.parent == end or all(own.parent not in apart for own in keys.out_of[each.parent])
        ]
        for other in others:
            if other.parent != end or keys.out_of[table].index(key) == _first_to(end, keys.out_of[table]):
                name = table if len(others) == 1 else f"{table}_{other.parent}"
                yield name, _labelled(_pairs(key, other, nodes), other.parent, nodes)
        if len(keys.out_of[table]) == 1 and (column := _lone_value(key, nodes)):
            rows = database.read(table, [*key.columns, column])
            pairs = pl.DataFrame({"row": nodes.parent_rows(key, rows), "item": rows.get_column(column)})
            yield table, pairs.drop_nulls().unique()


def _first_to(table: str, keys: list[ForeignKey]) -> int:
    """A relation within one table is one set, and not one from each side."""
    return [key.parent for key in keys].index(table)


def _pairs(key: ForeignKey, other: ForeignKey, nodes: NodeTables) -> pl.DataFrame:
    def distinct(rows: pl.DataFrame) -> pl.DataFrame:
        found = {"row": nodes.parent_rows(key, rows), "item": nodes.parent_rows(other, rows)}
        return pl.DataFrame(found).drop_nulls().unique()

    # This reads both parents, which cannot be done once the stream has begun.
    longest = max(len(nodes.rows(each.parent)) for each in (key, other))
    columns = list(dict.fromkeys([*key.columns, *other.columns]))
    return nodes.keys.database.streamed(key.child, columns, distinct, longest).unique()


def _labelled(pairs: pl.DataFrame, table: str, nodes: NodeTables) -> pl.DataFrame:
    return pairs.with_columns(item=nodes.labels(table).gather(pairs["item"])).drop_nulls()


def _repeats_links(pairs: pl.DataFrame, nodes: NodeTables, events: Events) -> bool:
    """Reviews follow purchases, so a user's reviews would show a test its hidden links."""
    links = pl.DataFrame({"row": events.sources, "item": events.targets})
    if nodes.path.source == nodes.path.target:
        links = pl.concat([links, links.select(row="item", item="row")])
    links = links.unique()
    chance = len(links) / (links["row"].n_unique() * links["item"].n_unique())
    shared = len(pairs.join(links, on=["row", "item"], how="semi"))
    return shared > (chance + _MOST_OVERLAP * (1 - chance)) * len(pairs)


def _lone_value(key: ForeignKey, nodes: NodeTables) -> str | None:
    """The column of words in a table such as (product_id, tag)."""
    database = nodes.keys.database
    layout = database.tables[key.child]
    free = [each for each in layout.columns if each not in (*key.columns, *layout.blobs) and not is_id(each)]
    samples = {each: as_texts(database.sample(key.child, (each,)).to_series().head(1000)) for each in free}
    free = [each for each in free if len(samples[each]) and not times.looks_like_dates(samples[each])]
    if len(free) != 1 or is_secret(free[0]):
        return None
    values = samples[free[0]]
    return free[0] if cells.number_share(values) < 1 and values.n_unique() < len(values) else None

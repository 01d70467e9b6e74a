"""From the ids in a table to the keys of a network whose types are keyed."""

from dataclasses import replace

import polars as pl

from linkcast.network import Network
from linkcast.network.domains import UNKNOWN
from linkcast.network.node_types import ESCAPES
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import type_columns, usual_names
from linkcast.readers.columns.type_columns import EndTypes, all_of, spelt_as, type_headed
from linkcast.readers.files.unpacking import stem
from linkcast.readers.tables import text_codes
from linkcast.readers.tables.table import Reading, Table, examples, first, shown
from linkcast.schema.errors import option

Implied = dict[str, tuple[str | None, str | None]]
"""By relation, the type at each end that has only one."""

_NAME_THE_ENDS = (
    f"Add the columns source_type and target_type, or set {option('source_type')} and "
    f"{option('target_type')}."
)
_NAME_THE_NODES = f"Add a column node_type, or name the one that holds the types with {option('node_type')}."
_SAMPLE = 1000


def keys_of(ids: pl.Series, types: pl.Series) -> pl.Series:
    return (types.fill_null("").str.replace_many(ESCAPES) + ":" + ids).alias(ids.name)


def holders(ids: pl.Series, numbering: Numbering) -> pl.DataFrame:
    """Per id, how many `types` have it, and that `type` if it is one."""
    return ids.to_frame("id").join(numbering.holders, on="id", how="left", maintain_order="left")


def _resolved(table: Table, ids: pl.Series, types: pl.Series, numbering: Numbering, mend: str) -> pl.Series:
    """The one place where a table's id finds its node. `types` is null where nothing says which."""
    held = holders(ids, numbering)
    if (is_open := types.is_null() & (held["types"] > 1)).any():
        node = ids[row := first(is_open)]
        names = numbering.nodes.filter(pl.col("id") == node)["type"]
        raise table.error(row, f"the id {shown(node)} has the types {examples(names)}. {mend}", "ambiguous")
    keys = keys_of(ids, types.fill_null(held["type"]))
    # A node that came without a type is still the one that its id names.
    is_bare = pl.Series(numbering.find(keys) < 0) & (held["type"] == "").fill_null(False)
    is_key = held["types"].is_null() & pl.Series(numbering.find(ids) >= 0)
    return ids.zip_with(is_key, (":" + ids).zip_with(is_bare, keys)).alias(ids.name)


def end_keys(
    table: Table, given: EndTypes, labels: pl.Series | None, implied: Implied, numbering: Numbering,
    symmetric: bool,
) -> list[pl.Series]:  # fmt: skip
    """An end's type is as `given`, or else that of the only node with its id, or else its relation's.

    Where ids count within types, that only a gene has some id does not keep a new drug from having it too.
    """
    ends, nothing = table.columns[:2], all_of(None, len(table))
    types = [nothing if own is None else own for own in given]
    if not numbering.shares_ids:
        types = [own.fill_null(holders(ids, numbering)["type"]) for own, ids in zip(types, ends, strict=True)]
    if labels is not None and implied:
        usual = [
            labels.replace_strict(
                {name: own[end] for name, own in implied.items()}, default=None, return_dtype=pl.String
            )
            for end in (0, 1)
        ]
        is_turned = ((types[0] == usual[1]) | (types[1] == usual[0])).fill_null(False) & symmetric
        types = [types[end].fill_null(usual[1 - end].zip_with(is_turned, usual[end])) for end in (0, 1)]
    if not numbering.shares_ids:
        # A new id is one node, whichever of its rows tells its type.
        both = pl.DataFrame({"id": pl.concat(ends), "type": pl.concat(types)})
        told = both.select(pl.col("type").drop_nulls().first().over("id")).to_series()
        own = (told[: len(table)], told[len(table) :])
        types = [
            each if stated is None else stated.fill_null(each)
            for stated, each in zip(given, own, strict=True)
        ]
    return [
        _resolved(table, ids, own, numbering, _NAME_THE_ENDS) for ids, own in zip(ends, types, strict=True)
    ]


def headed_types(table: Table, given: EndTypes, numbering: Numbering) -> EndTypes:
    """An end that has no column of types may be headed by one."""
    names = (type_headed(table.heading(end), numbering.types.names) for end in (0, 1))
    source, target = (
        all_of(name, len(table)) if own is None and name else own
        for own, name in zip(given, names, strict=True)
    )
    return source, target


def with_end_keys(table: Table, numbering: Numbering, reading: Reading, labels: pl.Series | None) -> Table:
    """A table of pairs with keys for its ends, and without its columns of types."""
    columns, network = type_columns.type_columns(table, reading), reading.network
    source, target = (
        own if own is None else spelt_as(own, numbering.types.names)
        for own in type_columns.end_types(table, columns, reading)
    )
    given = source, target
    table = type_columns.without(table, columns)
    if not numbering.keyed:
        _check_sides(table, given, numbering)
        return table
    implied = {} if network is None else _implied_by(network)
    labels = next((own for own in table.columns[2:] if own.head(_SAMPLE).is_in([*implied]).any()), labels)
    symmetric = network is not None and not network.directed
    keys = end_keys(table, headed_types(table, given, numbering), labels, implied, numbering, symmetric)
    return replace(table, columns=[*keys, *table.columns[2:]])


def _implied_by(network: Network) -> Implied:
    def sole(types: set[int]) -> str | None:
        return network.types.names[min(types)] if len(types) == 1 and UNKNOWN not in types else None

    ends = network.domains.ends if network.domains else {}
    return {name: (sole({a for a, _ in own}), sole({b for _, b in own})) for name, own in ends.items()}


def _check_sides(table: Table, given: EndTypes, numbering: Numbering) -> None:
    """Where ids alone name the nodes, a row of other types would be taken for one about those."""
    if given[0] is None or given[1] is None:
        return
    mend = "Upload all the links together, with their types."
    if names := numbering.names:
        is_other = (given[0] != names[0]) | (given[1] != names[-1])
        if is_other.any():
            found = examples(own[first(is_other)] for own in given if own is not None)
            raise table.error(
                first(is_other),
                f"the ends have the types {found}, and the network links {shown(names[0])} to "
                f"{shown(names[-1])}. {mend}",
            )
    elif any(shared_ids(side, own) for side, own in by_side(table, given, numbering.bipartite)):
        raise table.error(0, f"the ids count within types, and the network has none. {mend}", "ambiguous")


def by_side(table: Table, given: EndTypes, bipartite: bool) -> list[tuple[pl.Series, pl.Series]]:
    """The ids of each side, and their types."""
    types = [all_of(None, len(table)) if own is None else own for own in given]
    if bipartite:
        return list(zip(table.columns[:2], types, strict=True))
    return [(pl.concat(table.columns[:2]), pl.concat(types))]


def shared_ids(ids: pl.Series, types: pl.Series) -> int:
    """How many have several types."""
    nodes = pl.DataFrame({"id": ids, "type": types}).drop_nulls().unique()
    return nodes.filter(pl.col("id").is_duplicated())["id"].n_unique()


def node_type_column(table: Table, ids: int, names: tuple[str, ...], reading: Reading) -> int | None:
    """The column of a table about nodes that an option names, or that holds some of these types."""
    columns, asked = [column for column in range(table.width) if column != ids], reading.options.node_type
    if (asked or "").lower() == "none":
        return None
    for name in (asked, table.header and reading.type_columns[2]):
        for column in columns:
            if name in (table.heading(column), str(column + 1)):
                return column
    usual = (c for c in columns if usual_names.plain(table.heading(c)) in usual_names.NODE_TYPE)
    return next(
        (
            c
            for c in usual
            if table.heading(c) == "node_type" or spelt_as(table.columns[c], names).is_in([*names]).any()
        ),
        None,
    )


def node_keys(
    table: Table, ids: int, column: int | None, numbering: Numbering, reading: Reading
) -> pl.Series:
    """Without a `column` of types, an option, the heading of the `ids` or the file's name may name one."""
    names = numbering.types.names
    if column is not None:
        types = spelt_as(table.columns[column], names)
    elif (asked := reading.options.node_type) in names:
        types = all_of(asked, len(table))
    else:
        name = type_headed(table.heading(ids), names) or type_headed(stem(table.name), names)
        held = holders(table.columns[ids], numbering).drop_nulls("types")["type"].unique()
        # With known ids of one type alone, the new ones are of that type too.
        types = all_of(name or (held[0] if len(held) == 1 else None), len(table))
    return _resolved(table, table.columns[ids], types, numbering, _NAME_THE_NODES)


def keyed_numbering(keys: list[pl.Series], like: Numbering) -> Numbering:
    distinct = text_codes.sorted_distinct(pl.concat([text_codes.texts([]), *keys]))
    return Numbering((distinct,), like.headings, keyed=True)

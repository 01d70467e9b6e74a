"""The rows along a path as one table of links, with the columns that give time, weight, kind and basket."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from linkcast.readers.columns import usual_names, weight_names
from linkcast.readers.databases.catalogue import Columns, Database, ForeignKey, as_texts, values_of
from linkcast.readers.databases.keys import Keys
from linkcast.readers.databases.names import found_among, has_word, is_id, is_order, stems
from linkcast.readers.databases.node_tables import NodeTables
from linkcast.readers.databases.paths import Path
from linkcast.readers.formats.frame_batches import frame_of
from linkcast.readers.tables import times
from linkcast.readers.tables.table import Reading, counted, examples, shown
from linkcast.schema.errors import option
from linkcast.schema.limits import check

ROLES = ("weight", "time", "label", "basket")
_KINDS = {*usual_names.KIND, *usual_names.LABEL}
# These times are not when the link was made.
_OTHER_TIMES = {
    *("update", "updated", "modified", "changed", "edited", "deleted", "expires", "expiry", "birth", "due"),
    *("required", "return", "returned", "cancelled", "canceled", "refunded", "end", "ended", "until"),
    *("ship", "shipped", "shipping", "delivered", "delivery", "estimated", "imported", "loaded", "synced"),
}
_Cell = tuple[int, str]
"""A table's place among those that are joined, and a column of it."""


@dataclass(frozen=True)
class Events:
    """Each event's two rows of the end tables, its other `columns`, and those that have a known role."""

    sources: pl.Series
    targets: pl.Series
    columns: dict[str, pl.Series]
    roles: dict[str, str]


def events_on(path: Path, nodes: NodeTables, reading: Reading) -> Events:
    keys, database, place, last = nodes.keys, nodes.keys.database, path.events, len(path.steps)
    tables = path.tables
    # Each join is a key with the places of its child and its parent, outwards from the events.
    joins = [
        (step.key, at, at + 1) if step.is_up else (step.key, at + 1, at)
        for at, step in (*reversed([*enumerate(path.steps)][:place]), *[*enumerate(path.steps)][place:])
    ]
    if (beside := _order_beside(path, keys)) is not None:
        joins.append((beside, place, len(tables)))
        tables.append(beside.parent)
    orders = [parent for _, child, parent in joins if child == place and parent not in (0, last)]
    order = next((at for at in orders if is_order(tables[at])), None)
    chosen = _chosen_columns(tables, path, order, keys, reading)
    # An order's rows belong to one source only where it leads to the source.
    is_basket = (
        order is not None
        and reading.options.basket is None
        and (order < place or any(key.parent == path.source for key in keys.out_of[tables[order]]))
    )

    def needed(at: int) -> list[str]:
        names = [each for key, child, _ in joins if child == at for each in key.columns]
        names += [each for key, _, parent in joins if parent == at for each in key.referred]
        return list(dict.fromkeys([*names, *(column for own, column in chosen if own == at)]))

    kept: dict[str, tuple[int, Columns]] = {f"{at}.{column}": (at, (column,)) for at, column in chosen}
    if is_basket:
        kept["basket"] = place, next(key.columns for key, _, parent in joins if parent == order)
    frames = {
        at: nodes.rows(table) if at in (0, last) else database.read(table, needed(at))
        for at, table in enumerate(tables)
        if at != place or at in (0, last)
    }
    walk = _Walk(database, joins, frames, place, last, kept)
    if place in frames:
        rows = walk.from_events(frames[place])
    else:
        rows = database.streamed(
            tables[place], needed(place), walk.from_events, max(map(len, frames.values()))
        )
    for key, lost in walk.lost.items() if last > 1 else ():
        said = f"skipped {counted(lost, 'row')} for which {shown(key)} names no row of"
        reading.note(database.name, f"{said} {shown(key.parent)}.")
    if not len(rows):
        raise database.error(f"no row of {shown(tables[place])} leads to both tables. Check its keys.")

    columns, roles = dict[str, pl.Series](), dict[str, str]()
    for (at, column), role in chosen.items():
        heading = column if column not in columns else f"{tables[at]}.{column}"
        values = rows.get_column(f"{at}.{column}")
        kinds = next((key for key in keys.out_of[tables[at]] if key.columns == (column,)), None)
        if kinds is not None and role in ("label", None):
            values = nodes.labels(kinds.parent).gather(nodes.parent_rows(kinds, frame_of({column: values})))
        # The moment of an import is the same in every row.
        is_idle = role == "time" and (2 * values.count() <= len(values) or values.min() == values.max())
        if not is_idle or reading.options.time is not None:
            columns[heading] = values
            roles |= {role: heading} if role else {}
    if is_basket:
        baskets = rows["basket"]
        # Without times the baskets' ids give their order, which only numbers can.
        if "time" in roles or (baskets.dtype.is_integer() and not baskets.null_count()):
            roles["basket"] = "+".join(kept["basket"][1])
            columns[roles["basket"]] = baskets
    return Events(rows["source"], rows["target"], columns, roles)


@dataclass
class _Walk:
    """From some of the events, along the `joins`, to the two ends and the values that are `kept`."""

    database: Database
    joins: list[tuple[ForeignKey, int, int]]
    frames: dict[int, pl.DataFrame]
    """The other tables, by their places."""
    place: int
    last: int
    kept: dict[str, tuple[int, Columns]]
    lost: Counter[ForeignKey] = field(default_factory=Counter)
    """The rows so far whose key named no row."""
    count: int = 0

    def from_events(self, events: pl.DataFrame) -> pl.DataFrame:
        frames = self.frames | {self.place: events}
        rows = pl.int_range(len(events), dtype=pl.UInt32, eager=True).alias(str(self.place)).to_frame()
        for key, child, parent in self.joins:
            found = self.database.parent_rows(key, frames[child], frames[parent])
            rows = self._joined(rows, found, str(child), str(parent), key)
            if parent <= self.last and (lost := rows[str(parent)].null_count()):
                rows = rows.drop_nulls(str(parent))
                self.lost[key] += lost
        self.count += len(rows)
        values = {
            name: values_of(frames[at], own).gather(rows[str(at)]) for name, (at, own) in self.kept.items()
        }
        return frame_of({"source": rows["0"], "target": rows[str(self.last)]} | values)

    def _joined(
        self, rows: pl.DataFrame, found: pl.Series, child: str, parent: str, key: ForeignKey
    ) -> pl.DataFrame:
        """`rows` has row numbers of one of the two tables, and gains the other's."""
        if child in rows.columns:
            return rows.with_columns(found.gather(rows[child]).alias(parent))
        children, database = found.alias(parent).to_frame().with_row_index(child).drop_nulls(), self.database
        sizes = rows.join(children.group_by(parent).len(), on=parent)["len"].cast(pl.Int64)
        check(database.limits, "max_links", self.count + int(sizes.sum()), f"{database.name}, {key}")
        return rows.join(children, on=parent, maintain_order="left_right")


def _order_beside(path: Path, keys: Keys) -> ForeignKey | None:
    """Where order lines name their customer themselves, their order is off the path."""
    if not 0 < path.events < len(path.steps) or any(map(is_order, path.between[: path.events - 1])):
        return None
    own = keys.out_of[path.tables[path.events]]
    return next((key for key in own if is_order(key.parent) and key.parent not in path.tables), None)


def _chosen_columns(
    tables: list[str], path: Path, order: int | None, keys: Keys, reading: Reading
) -> dict[_Cell, str | None]:
    """With the role of each. The reader of tables settles those that have none, as it does in a file."""
    database, place, last = keys.database, path.events, len(path.steps)
    places = dict.fromkeys([place, *(at for at in range(len(tables)) if at not in (0, last))])
    known: dict[str, _Cell] = {}
    for at in places:
        for column in database.tables[tables[at]].columns:
            known.setdefault(column, (at, column))
    qualified = {
        f"{tables[at]}.{each}": (at, each) for at in places for each in database.tables[tables[at]].columns
    }
    chosen: dict[_Cell, str | None] = {}
    for role in ROLES:
        asked = getattr(reading.options, role)
        if asked is None or (asked.lower() == "none" and asked not in known):
            continue
        among = qualified if asked not in known and "." in asked else known
        if (name := found_among(asked, among)) is None:
            raise database.error(
                f"{option(role, shown(asked))} names no column on the path. They are {examples(known, 30)}."
            )
        chosen[among[name]] = role
    # The columns of an end describe its nodes, and not their links.
    if place in (0, last):
        return chosen
    if reading.options.time is None:
        dated = dict.fromkeys(at for at in (order, place, *range(place - 1, 0, -1)) if at is not None)
        found = ((at, _time_column(tables[at], keys)) for at in dated)
        chosen |= next(({(at, each): "time"} for at, each in found if each and (at, each) not in chosen), {})
    on_path = {each for key in path.keys if key.child == tables[place] for each in key.columns}
    layout = database.tables[tables[place]]
    free = [each for each in layout.columns if each not in {*on_path, *layout.blobs}]
    amounts = [each for each in free if not is_id(each)] if reading.options.weight is None else []
    # A line's `amount` or `total` is its price, which says less than its quantity.
    weights = [each for each in amounts if weight_names.meaning(each) in ("quantity", "rating")] or [
        each
        for each in amounts
        if usual_names.plain(each) in usual_names.WEIGHT
        or weight_names.meaning(each) in ("count", "score", "outcome")
    ]
    kinds = [each for each in free if has_word("_".join(usual_names.stem_words(each)[-1:]), _KINDS)]
    baskets = [
        each for each in free if order is None and is_order(each) and (each,) != keys.primary[tables[place]]
    ]
    return {(place, each): None for each in (*weights, *kinds, *baskets)} | chosen


def _time_column(table: str, keys: Keys) -> str | None:
    """One that is named after the table, as `OrderDate` is, goes before `created_at`."""
    database, found = keys.database, []
    for column in database.tables[table].columns:
        if column in (*keys.in_keys(table), *database.tables[table].blobs) or has_word(column, _OTHER_TIMES):
            continue
        is_placing = has_word(column, ["placed", "purchase", "purchased"])
        is_named = is_placing or usual_names.says_date(column) or has_word(column, usual_names.TIME)
        values = as_texts(database.sample(table, (column,)).to_series().head(1000))
        if len(values) and (times.looks_like_times if is_named else times.looks_like_dates)(values):
            is_own = any(word[:4] == own[:4] for word in stems(column) for own in stems(table))
            found.append(
                (not is_placing, not is_own, usual_names.plain(column) not in usual_names.TIME, column)
            )
    ranked = [column for *_, column in sorted(found, key=lambda each: each[:3])]
    filled = (
        each
        for each in ranked
        if len(ranked) == 1 or 2 * database.count(table, (each,)) > database.count(table)
    )
    return next(filled, None)

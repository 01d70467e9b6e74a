"""The rows of a path's two ends as nodes: their ids, their own columns, and those of their look-up tables."""

import re
from collections.abc import Collection, Iterator

import polars as pl

from linkcast.readers.columns import usual_names
from linkcast.readers.columns.weight_names import meaning
from linkcast.readers.databases.catalogue import ForeignKey, as_texts, values_of
from linkcast.readers.databases.keys import Keys
from linkcast.readers.databases.names import free_name, has_word, is_id, role_of, stems
from linkcast.readers.databases.paths import Path
from linkcast.readers.tables import cells, times
from linkcast.readers.tables.table import shown
from linkcast.schema.limits import check

_SECRETS = {
    "password",
    "passwd",
    "pwd",
    "pass",
    "passwordhash",
    "salt",
    "secret",
    "token",
    "digest",
    "hash",
    "otp",
}
_OF_LINKS = {"sold", "sales", "spent", "spend", "revenue", "purchases", "popularity", "ltv", "lifetime"}
_SUMS = {
    "count",
    "cnt",
    "n",
    "num",
    "number",
    "total",
    "sum",
    "avg",
    "average",
    "mean",
    "first",
    "last",
    "times",
}
_UPKEEP = {"update", "updated", "modified"}
_NAMES = ("displayname", "fullname", "name", "title", "label", "username")
_DEEPEST = 3
_SHORTEST_BLOB = 200


def is_secret(column: str) -> bool:
    return has_word(column, _SECRETS) or usual_names.plain(column).endswith(("apikey", "privatekey"))


class NodeTables:
    """Each table is read once, so that all its columns have one order of rows."""

    def __init__(self, keys: Keys, path: Path) -> None:
        self.keys, self.path = keys, path
        self.leaking: list[str] = []
        """The columns that were left out since they follow from the links."""
        self._rows: dict[str, pl.DataFrame] = {}
        ends = {*stems(path.source), *stems(path.target)}
        self._link_words = {word for table in path.between for word in stems(table)} - ends
        self._link_words -= {"item", "lin", "detail"}
        if path.between:
            columns = keys.database.tables[path.tables[path.events]].columns
            self._link_words |= {
                word for each in columns if meaning(each) == "rating" for word in stems(each)
            }

    def rows(self, table: str) -> pl.DataFrame:
        if table not in self._rows:
            database = self.keys.database
            layout, needed = database.tables[table], self.keys.in_keys(table)
            usable = (each for each in layout.columns if each not in layout.blobs and not is_secret(each))
            self._rows[table] = database.read(table, list(dict.fromkeys([*needed, *usable])))
        return self._rows[table]

    def parent_rows(self, key: ForeignKey, child: pl.DataFrame) -> pl.Series:
        return self.keys.database.parent_rows(key, child, self.rows(key.parent))

    def id_columns(self, table: str) -> tuple[str, ...]:
        referred = (key.referred for key in self.path.keys if key.parent == table)
        if not (columns := self.keys.primary[table] or next(referred, ())):
            raise self.keys.database.error(
                f"{shown(table)} has no key, so its rows have no ids. Add a column id."
            )
        return columns

    def ids(self, table: str) -> pl.Series:
        check(self.keys.database.limits, "max_nodes", len(self.rows(table)), table)
        return values_of(self.rows(table), self.id_columns(table))

    def labels(self, table: str) -> pl.Series:
        """A word for each row: its name, or where names repeat or there are none, its table and its key."""
        name = self.name_column(table)
        if name is not None and (names := as_texts(self.rows(table).get_column(name))).is_unique().all():
            return names.str.strip_chars()
        key = self.keys.primary[table] or self.keys.into[table][0].referred
        return f"{table} " + as_texts(values_of(self.rows(table), key))

    def name_column(self, table: str) -> str | None:
        columns = [each for each in self.rows(table).columns if not is_id(each) and not is_secret(each)]
        texts = [each for each in columns if self.rows(table).get_column(each).dtype == pl.String]
        if (named := usual_names.find(texts, _NAMES)) is not None:
            return texts[named]
        own = (each for each in texts if stems(each) == stems(table))
        endings = (
            each
            for ending in ("name", "title", "description")
            for each in texts
            if usual_names.plain(each).endswith(ending) and not has_word(each, ["first", "last", "file"])
        )
        return next(own, None) or next(endings, None)

    def attributes(self, table: str) -> dict[str, pl.Series]:
        found: dict[str, pl.Series] = {}
        for name, values in (*self._full_name(table), *self._described(table, {*self.path.tables})):
            found[free_name(name, found)] = values
        return found

    def _full_name(self, table: str) -> Iterator[tuple[str, pl.Series]]:
        rows = self.rows(table)
        parts = [usual_names.find(rows.columns, [each]) for each in ("firstname", "lastname")]
        if None not in parts and usual_names.find(rows.columns, _NAMES[:3]) is None:
            texts = [as_texts(rows.to_series(at)) for at in parts if at is not None]
            yield "full_name", pl.select(pl.concat_str(texts, separator=" ", ignore_nulls=True)).to_series()

    def _described(self, table: str, passed: set[str]) -> Iterator[tuple[str, pl.Series]]:
        yield from self._with_look_ups(table, passed)
        rows = self.rows(table)
        # A table with one row for a node, such as its profile, only adds columns.
        for key in self.keys.into[table]:
            is_apart = all(own.parent not in passed for own in self.keys.out_of[key.child] if own != key)
            if key.child not in passed and is_apart and self.keys.adds_columns(key):
                found = self.parent_rows(key, self.rows(key.child)).alias("own").to_frame().with_row_index()
                every = pl.int_range(len(rows), dtype=pl.UInt32, eager=True).alias("own").to_frame()
                at = every.join(
                    found.unique("own", keep="first"), on="own", how="left", maintain_order="left"
                )["index"]
                for name, values in self._with_look_ups(key.child, {*passed, key.child}):
                    yield name, values.gather(at)

    def _with_look_ups(self, table: str, passed: set[str]) -> Iterator[tuple[str, pl.Series]]:
        yield from self.own_columns(table)
        for key in self.keys.out_of[table]:
            if key.parent not in passed:
                yield from self._looked_up(key, passed, 1)
            elif key not in self.path.keys and table in self.path.tables and key.parent != table:
                self.leaking.append(str(key))

    def _looked_up(self, key: ForeignKey, passed: set[str], depth: int) -> Iterator[tuple[str, pl.Series]]:
        """All the columns of a node's own look-up table, and only the names from those beyond it."""
        at, table = self.parent_rows(key, self.rows(key.child)), key.parent
        if not at.count():
            return
        role, name = role_of(key), self.name_column(table)
        columns = [(each, own) for each, own in self.own_columns(table) if depth == 1 or each == name]
        if name is None and depth == 1:
            columns.insert(0, (role, self.labels(table)))
        for heading, values in columns:
            yield prefixed(heading, role), values.gather(at)
        for further in self.keys.out_of[table] if depth < _DEEPEST else ():
            if further.parent not in {*passed, table}:
                for heading, values in self._looked_up(further, {*passed, table}, depth + 1):
                    yield heading, values.gather(at)

    def own_columns(self, table: str) -> Iterator[tuple[str, pl.Series]]:
        """Those that say something, and are no keys, blobs or sums of the links."""
        keys = self.keys
        in_keys = {*keys.primary[table], *(each for key in keys.out_of[table] for each in key.columns)}
        if table not in (self.path.source, self.path.target):
            # The key of a look-up table may be all that it has to say, as a tag's name is.
            in_keys -= {self.name_column(table) or ""}
        for name in self.rows(table).columns:
            values = values_of(self.rows(table), [name])
            if name in in_keys or is_secret(name) or has_word(name, _UPKEEP) or values.dtype == pl.Binary:
                continue
            if values.dtype == pl.String:
                values = values.str.strip_chars().replace("", None)
            if not values.count() or holds_blobs(values):
                continue
            if _follows_from_links(name, values, self._link_words):
                self.leaking.append(f"{table}.{name}")
            else:
                yield name, values


def prefixed(heading: str, role: str) -> str:
    """A look-up table's column under the name of its key: `category_name`, but `CategoryName` as it is."""
    return heading if usual_names.plain(heading).startswith(usual_names.plain(role)) else f"{role}_{heading}"


def holds_blobs(values: pl.Series) -> bool:
    """A dump spells them in hexadecimal, in base 64 or as Python's bytes."""
    if values.dtype != pl.String:
        return False
    some = values.drop_nulls().head(100)
    is_encoded = some.str.contains(r"^[A-Za-z0-9+/=]+$") & (some.str.len_bytes() > _SHORTEST_BLOB)
    return 2 * (is_encoded | some.str.contains(r"^(?:b['\"]|\\x[0-9a-f]*$)|\x00")).sum() > len(some)


def _follows_from_links(name: str, values: pl.Series, link_words: Collection[str]) -> bool:
    """`orders_count`, `last_rental_date` and `total_spent` were counted with the links that a test hides."""
    are_of_links = [
        any(re.fullmatch(f"{own}(?:er|ed|ing)?", word) for own in link_words) for word in stems(name)
    ]
    is_named = any(are_of_links) and (all(are_of_links) or has_word(name, _SUMS))
    if not (is_named or has_word(name, _OF_LINKS)):
        return False
    some = as_texts(values.drop_nulls().head(1000))
    return cells.number_share(some) == 1 or times.looks_like_dates(some)

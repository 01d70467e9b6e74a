"""The keys of tables: those that are declared, and the rest as names and values show them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import lru_cache

from linkcast.readers.columns import usual_names, weight_names
from linkcast.readers.databases.catalogue import (
    SAMPLE,
    Columns,
    Database,
    ForeignKey,
    as_texts,
    comparable,
    values_of,
)
from linkcast.readers.databases.names import has_word, is_id, stems, thing_of

# How well a column's name speaks for a table.
_ITS_NAME, _ITS_KEY, _PART_OF_ITS_NAME, _WITH_A_ROLE, _A_HINT, _NOTHING = 5, 4, 3, 2, 1, 0
_ABOVE = {"parent", "manager", "reports", "boss", "supervisor", "mentor", "referrer", "referred", "invited"}
_ROLES = {
    *("followee", "followed", "following", "sender", "receiver", "recipient", "owner", "seller", "creator"),
    *("by", "rep", "assignee", "requester", "addressee", "payer", "payee", "blocker", "blocked", *_ABOVE),
}
_NATURAL_KEYS = {"email", "username", "login", "slug"}
_MOST_TABLES_BY_VALUES = 50
_FEWEST_NUMBERS_BEYOND_CHANCE = 20
_MOST_PARTS = 3


class Keys:
    """Of the database's tables, and of its `views`. With `by_values`, a key's name need say nothing.

    `within` is a table whose rows are known to be linked to each other.
    """

    def __init__(
        self,
        database: Database,
        views: Collection[str] = (),
        by_values: bool = True,
        within: str | None = None,
    ) -> None:
        self.database = database
        self.tables = [name for name, own in database.tables.items() if not own.is_view or name in views]
        self.primary = {table: database.tables[table].key or self._own_key(table) for table in self.tables}
        self.all = list(database.declared_keys)
        # Where some keys are declared, a column without one is seldom a key under an unrelated name.
        self._tries_values = by_values and not self.all and len(self.tables) <= _MOST_TABLES_BY_VALUES
        for find in (self._single_keys, self._composite_keys):
            self.all += [key for table in self.tables for key in find(table)]
        self.all += (
            [key for table in self.tables for key in self._keys_within(table, within)] if within else []
        )
        self.out_of, self.into = defaultdict(list), defaultdict(list)
        for key in self.all:
            self.out_of[key.child].append(key)
            self.into[key.parent].append(key)

    def is_one_to_one(self, key: ForeignKey) -> bool:
        return {*key.columns} == {*self.primary[key.child]}

    def adds_columns(self, key: ForeignKey) -> bool:
        """Whether its table has at most one row for a parent, as profiles have, whatever its own key."""
        count = self.database.count
        is_single = self._is_unique(key.child, key.columns) and count(key.child) <= count(key.parent)
        return self.is_one_to_one(key) or (is_single and 2 * count(key.child) >= count(key.parent))

    def in_keys(self, table: str) -> list[str]:
        """The columns that any join needs."""
        keys = [self.primary[table], *(key.columns for key in self.out_of[table])]
        keys += [key.referred for key in self.into[table]]
        return list(dict.fromkeys(column for key in keys for column in key))

    def _is_unique(self, table: str, columns: Columns) -> bool:
        values = values_of(self.database.sample(table, columns), columns)
        return values.n_unique() == len(values) > 0

    def _own_key(self, table: str) -> Columns:
        columns = self.database.tables[table].columns
        named = [each for each in columns if is_id(each) and stems(each) in ((), stems(table))]
        named.sort(key=lambda each: not has_word(each, ["id"]))
        if named or len(columns) > 1:
            # The first column of a table of pairs may be unique by chance.
            parts = next((at for at, each in enumerate(columns) if not is_id(each)), len(columns))
            single = [(each,) for each in (*named, *columns[: parts != len(columns)])]
            several = [columns[:size] for size in range(2, min(parts, _MOST_PARTS) + 1)]
            return next((key for key in (*single, *several) if self._is_unique(table, key)), ())
        return columns if self._is_unique(table, columns) else ()

    def _single_keys(self, table: str) -> Iterator[ForeignKey]:
        layout = self.database.tables[table]
        taken = {column for key in self.all if key.child == table for column in key.columns}
        for column in layout.columns:
            if column in taken or (column in layout.blobs and not is_id(column)):
                continue
            candidates = list(self._candidates(table, column))
            for level in sorted({level for level, _ in candidates}, reverse=True):
                fits = {key: self._fit(key, level) for own, key in candidates if own == level}
                if best := max(filter(fits.__getitem__, fits), key=fits.__getitem__, default=None):
                    yield best
                    break

    def _candidates(self, table: str, column: str) -> Iterator[tuple[int, ForeignKey]]:
        layout, own = self.database.tables[table], stems(column)
        is_own_key = self.primary[table] == (column,)
        if not is_id(column) and (weight_names.meaning(column) or usual_names.describes(column)):
            return
        # A key such as Rails' `commentable_id` names a row of whichever table the next column says.
        is_polymorphic = any(stems(other) == (*own, "typ") for other in layout.columns)
        for parent in self.tables:
            key, other = self.primary[parent], self.database.tables[parent]
            level = _name_level(table, column, parent, key[0]) if len(key) == 1 else None
            if is_own_key and layout.is_view and key == (column,):
                level = level if own else _ITS_KEY if {*stems(parent)} <= {*stems(table)} else None
            elif is_own_key and (not own or level is None or level < _ITS_KEY or own == stems(table)):
                continue
            # Tables of the same columns, such as train and test, are parts of one.
            if is_own_key and other.columns == layout.columns and not layout.is_view:
                continue
            if parent == table and (is_own_key or level not in (_WITH_A_ROLE, _A_HINT)):
                continue
            if is_own_key and level == _ITS_KEY and not layout.is_view and not self._leads(parent, table):
                continue
            if other.is_view and (is_own_key or level != _ITS_NAME):
                continue
            if level is not None and level < _ITS_KEY and is_polymorphic:
                continue
            if level or (level == _NOTHING and self._tries_values):
                yield level, ForeignKey(table, (column,), parent, key)
            is_natural = (is_id(column) and own) or has_word(column, _NATURAL_KEYS) or column.lower() == "sku"
            if is_natural and column in other.columns and key != (column,) and parent != table:
                is_theirs = own in ((), stems(parent)) or has_word(column, {*_NATURAL_KEYS, "sku", "isbn"})
                if is_theirs and not is_own_key and self._is_unique(parent, (column,)):
                    yield _PART_OF_ITS_NAME, ForeignKey(table, (column,), parent, (column,))

    def _leads(self, one: str, other: str) -> bool:
        """Of two tables with one key, the longer is the parent, or else the one with the shorter name."""
        count = self.database.count
        return (-count(one), len(one), one) < (-count(other), len(other), other)

    def _fit(self, key: ForeignKey, level: int, is_named: bool = False) -> tuple[float, ...]:
        """How well the values bear the name out, to compare; nothing if they do not."""
        child = self.database.sample(key.child, key.columns).head(SAMPLE)
        parent = self.database.sample(key.parent, key.referred)
        name = key.columns[0]
        if not len(child) or not len(parent):
            return (0.0,) if level >= _ITS_KEY and is_id(name) and not len(child) else ()
        own, theirs = comparable(child, key.columns, parent, key.referred)
        own = own.unique()
        matches = int(theirs.is_in(own.implode()).sum())
        share, coverage = matches / len(own), matches / len(theirs)
        are_numbers = [as_texts(each.head(100)).str.contains(r"^\d+$").all() for each in (own, theirs)]
        is_named = is_named or is_id(name) or has_word(name, _ROLES)
        if len(parent) == SAMPLE and level > _NOTHING and is_named and len({*are_numbers}) == 1:
            # The rest of the parent's keys were not fetched, so a name that is clear must do.
            share = 1.0 if level >= _WITH_A_ROLE or has_word(name, _ROLES) else share
        # Small numbers stand among the ids of every table.
        if not all(are_numbers) or (level > _NOTHING and is_named):
            is_borne_out = level > _NOTHING or coverage >= 0.5 or (is_named and matches >= 5)
        elif level > _NOTHING:
            is_borne_out = coverage >= (0.5 if level >= _ITS_KEY else 0.9)
        else:
            is_borne_out = is_named and coverage >= 0.9 and matches >= _FEWEST_NUMBERS_BEYOND_CHANCE
        if not is_borne_out or share < (0.5 if level >= _ITS_KEY and is_id(name) else 0.9):
            return ()
        is_above = key.child == key.parent and has_word(name, _ABOVE)
        return (round(share, 1), is_above, coverage, -len(key.parent))

    def _keys_within(self, table: str, parent: str) -> list[ForeignKey]:
        """Those that complete a pair of keys to one table, as in (course_id, prerequisite_id) or (a, b)."""
        own, columns = [key for key in self.all if key.child == table], self.database.tables[table].columns
        taken = {column for key in own for column in key.columns}
        found = [
            ForeignKey(table, (each,), parent, self.primary[parent])
            for each in columns
            if each not in taken and (each,) != self.primary[table] and usual_names.thing(each) is None
            if is_id(each) or (len(columns) <= _MOST_PARTS and not weight_names.meaning(each))
        ]
        if len(self.primary[parent]) != 1 or any(key.parent != parent for key in own) or table == parent:
            return []
        found = [key for key in found if self._fit(key, _A_HINT, is_named=True)]
        return found if len(own) + len(found) == 2 else []

    def _composite_keys(self, table: str) -> Iterator[ForeignKey]:
        columns = {usual_names.plain(each): each for each in self.database.tables[table].columns}
        for parent, referred in self.primary.items():
            own = tuple(columns.get(usual_names.plain(each), "") for each in referred)
            if len(own) < 2 or not all(own) or {*own} == {*self.primary[table]}:
                continue
            # Two tables of the same pairs are two relations, and neither refers to the other.
            of_others = {each for key in self.all if key.child == parent for each in key.columns}
            key = ForeignKey(table, own, parent, referred)
            is_known = any((each.child, each.parent) == (table, parent) for each in self.all)
            if not is_known and not of_others >= {*referred} and self._fit(key, _PART_OF_ITS_NAME):
                yield key


def _name_level(table: str, column: str, parent: str, key: str) -> int | None:
    """None where the column cannot be a key."""
    own, theirs = stems(column), stems(parent)
    plain, plain_key = _bare(column), _bare(key)
    if not own:
        return None
    is_numbered_alike = re.findall(r"\d+", parent) in ([], re.findall(r"\d+", column))
    if "".join(own) == "".join(theirs) and is_numbered_alike:
        return _ITS_NAME
    if plain == plain_key:
        return _ITS_KEY
    if "".join(theirs).endswith("".join(own)) and len(own[-1]) > 2 and is_id(column):
        return _PART_OF_ITS_NAME
    if own[-1:] == theirs[-1:] or (stems(key) and plain.endswith(plain_key)):
        return _WITH_A_ROLE
    is_short_for_it = any(word.startswith(own[0]) for word in theirs[-1:]) and len(own[0]) > 2
    is_same_thing = is_id(column) and usual_names.thing(column) == thing_of(parent) is not None
    is_role = has_word(column, _ROLES) and thing_of(parent) == "person" and not has_word(column, ["parent"])
    is_end = usual_names.end_of(column) is not None and len(own) == 1 and parent != table
    is_above = parent == table and has_word(column, _ABOVE)
    return _A_HINT if is_short_for_it or is_same_thing or is_role or is_end or is_above else _NOTHING


@lru_cache(maxsize=2**14)
def _bare(column: str) -> str:
    """Without a letter for its table, as in `o_custkey`."""
    return usual_names.plain(re.sub(r"^(?!id_)[a-z]{1,2}_(?=\w{4})", "", column.lower()))

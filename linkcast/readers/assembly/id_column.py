"""Which column of a table about nodes holds their ids, judged by its values and its heading together."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.columns import headers, usual_names
from linkcast.readers.files.unpacking import stem
from linkcast.readers.tables import cells, text_codes
from linkcast.readers.tables.table import Reading, Table, counted

_MOST_COLUMNS_JUDGED = 50
_FEWEST_NUMBERS_BEYOND_CHANCE = 5
_ID_WORDS = {"id", "idx", "index", "key", "code", "no", "nr", "number", "uid", "uuid"}
_WEAK_NAMES = ("name", "label", "key")
_AMOUNTS = {"age", "year", "years", "count", "size", "score", "rank", "degree", "weight", "height", "price"}

# How far a column's heading and place speak for it. Its matches count in this proportion.
_AS_AN_END, _AS_AN_ID, _FIRST, _LIKE_AN_ID = 1.05, 1.0, 0.9, 0.85
_TEXT, _ROW_NUMBER, _NUMBERS, _AN_AMOUNT = 0.7, 0.6, 0.5, 0.1


@dataclass(frozen=True)
class _Candidate:
    column: int
    trust: float
    distinct: int
    matches: int


def named_columns(headings: Sequence[str], option: str) -> list[int]:
    """The columns that an option names, exactly or loosely. Commas separate several names."""
    if option in headings:
        return [headings.index(option)]
    names = [usual_names.plain(name) for name in (option, *option.split(","))]
    found = (usual_names.find(headings, [name]) for name in names if name)
    return [column for column in found if column is not None]


def chosen_id_column(table: Table, option: str | None) -> int | None:
    """The column that `node_id` names or numbers, if this table has it."""
    if option is None:
        return None
    numbers = [str(column + 1) for column in range(table.width)]
    own = [column for column in range(table.width) if option in table.full_names(column)]
    return next(
        iter(own or named_columns(table.header or [], option) or named_columns(numbers, option)), None
    )


def id_column_of_nodes(
    table: Table, numbering: Numbering, attributes: Collection[str], reading: Reading
) -> int:
    """The column that matches the network best. One that heads a known attribute is tried last."""
    found = _candidates(table, numbering, 1)
    found = [each for each in found if table.heading(each.column) not in attributes] or found
    # A column headed as one side may also be an attribute of the other, as `school` is of a student.
    expected = max(found, key=lambda each: (each.trust == _AS_AN_ID, each.trust))
    # The rows of a revision may all be new nodes, so matching nothing does not count against a column.
    is_open = reading.earlier is None or expected.trust < _AS_AN_ID
    rivals = [
        each
        for each in found
        if each.matches and _may_be_ids(each, table, numbering) and (is_open or _covers(each, numbering, 0.5))
    ]
    best = max([expected, *rivals], key=lambda each: each.matches * each.trust)
    if best is not expected and (expected.trust >= _AS_AN_ID or expected.matches):
        reading.note(
            table.name,
            f"took {table.title(best.column)} as the ids: it names {counted(best.matches, 'node')} of the "
            f"network, and {table.title(expected.column)} {expected.matches:,}. Set node_id to choose "
            "another.",
        )
    return best.column


def lists_other_things(table: Table, column: int, numbering: Numbering, is_referred_to: bool = False) -> bool:
    """Whether a column's ids count something else than the nodes, as `CategoryID` does beside `ProductID`.

    Where another node table refers to them, less has to speak against them.
    """
    heading = table.header[column] if table.header else ""
    name = stem(table.name) if usual_names.is_bare_id(heading) else heading
    if numbering.side_headed(name) is not None or name in numbering.headings:
        return False
    thing = usual_names.thing(name) or usual_names.thing(re.sub("ies$", "y", name))
    ends = [*map(usual_names.thing, numbering.headings)]
    ids = table.columns[column].drop_nulls().unique()
    # Two kinds of thing that both count from 1 share many ids, and seldom nearly all.
    shared = [(int((text_codes.positions(ids, side) >= 0).sum()), len(side)) for side in numbering.sides]
    is_named_apart = thing is not None and None not in ends and thing not in ends
    covers_a_side = any(count >= 0.9 * max(size, len(ids) * is_named_apart) for count, size in shared)
    if is_referred_to:
        return not numbering.bipartite or not (covers_a_side or (thing is not None and thing in ends))
    is_named_otherwise = is_named_apart or (
        usual_names.says_id(heading) and thing is None and None not in ends
    )
    is_numbered = any(count for count, _ in shared) and cells.are_integers(ids)
    return is_named_otherwise and is_numbered and not covers_a_side and not _is_about_nodes(name)


def _is_about_nodes(name: str) -> bool:
    return bool({*usual_names.stem_words(name)} & {"node", "vertex", "entity", "source", "target", "new"})


def id_column_of_sets(table: Table, numbering: Numbering) -> int:
    """Items may be numbers that match more nodes than the ids do, so here headings and order go first."""
    found = _candidates(table, numbering, 2)
    items = usual_names.find(table.header, usual_names.ITEM)
    if any(each.matches and each.trust >= _FIRST for each in found if each.column != items):
        found = [each for each in found if each.column != items]
    if named := [each for each in found if each.matches and each.trust >= _AS_AN_ID]:
        return named[0].column
    expected = max(found, key=lambda each: each.trust)
    rivals = [
        each
        for each in found
        if each.trust >= _TEXT
        and 2 * each.matches > each.distinct
        and (not expected.matches or cells.number_share(table.columns[each.column]) < 1)
    ]
    return max([expected, *rivals], key=lambda each: each.matches * each.trust).column


def _candidates(table: Table, numbering: Numbering, needed: int) -> list[_Candidate]:
    offset, known = headers.index_columns(table, needed), text_codes.sorted_distinct(numbering.ids)
    found = []
    for column, values in enumerate(table.columns):
        trust = _trust(table, column, offset, numbering)
        if trust is None and column < _MOST_COLUMNS_JUDGED:
            trust = _TEXT if cells.number_share(values.head(1000)) < 1 else _NUMBERS
        if trust is not None:
            distinct = values.drop_nulls().unique()
            matches = int((text_codes.positions(distinct, known) >= 0).sum())
            found.append(_Candidate(column, trust, len(distinct), matches))
    return found


def _trust(table: Table, column: int, offset: int, numbering: Numbering) -> float | None:
    """None where neither the heading nor the place says anything."""
    heading = table.header[column] if table.header else ""
    name, words = usual_names.plain(heading), usual_names.words(heading)
    if column < offset:
        return _ROW_NUMBER
    if numbering.side_headed(heading) is not None:
        return _AS_AN_END
    if name in usual_names.NODE and name not in _WEAK_NAMES:
        return _AS_AN_ID
    if _AMOUNTS.intersection(words[-1:]):
        return _AN_AMOUNT
    if column == offset:
        return _FIRST
    is_as_an_end = bool(name) and name in map(usual_names.plain, numbering.headings)
    return _LIKE_AN_ID if is_as_an_end or name in _WEAK_NAMES or _ID_WORDS.intersection(words[-1:]) else None


def _may_be_ids(candidate: _Candidate, table: Table, numbering: Numbering) -> bool:
    if candidate.trust >= _FIRST:
        return True
    if 2 * candidate.distinct <= len(table):
        return False
    if candidate.trust > _NUMBERS:
        return 2 * candidate.matches > candidate.distinct or _covers(candidate, numbering, 0.5)
    # Small numbers, such as ages, match numeric ids by chance. They do not list nearly every node once.
    is_unique = candidate.distinct == len(table) >= _FEWEST_NUMBERS_BEYOND_CHANCE
    return candidate.trust == _NUMBERS and is_unique and _covers(candidate, numbering, 0.9)


def _covers(candidate: _Candidate, numbering: Numbering, share: float) -> bool:
    return candidate.matches > share * min(map(len, numbering.sides))

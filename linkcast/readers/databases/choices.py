"""From the option `link` to one path, and from paths to the values of `link` that choose them."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, islice

from linkcast.readers.columns import usual_names
from linkcast.readers.databases.catalogue import Database
from linkcast.readers.databases.keys import Keys
from linkcast.readers.databases.names import found_among, is_order, stems, thing_of
from linkcast.readers.databases.paths import Path, paths_between, rows_on, without_detours
from linkcast.readers.tables.table import counted, examples, shown
from linkcast.schema.errors import InputError, option

# A path with so many times the rows of every other is the one that is meant.
_CLEAR_LEAD = 5
_MOST_CHOICES, _MOST_PAIRS_TRIED, _MOST_COMPARED = 8, 40, 50


def chosen_path(database: Database, link: str) -> tuple[Keys, Path, list[str]]:
    """With the values of `link` for the paths that were passed over."""
    pieces = _pieces(link, database.tables)
    named = [found_among(piece, database.tables) for piece in pieces]
    if len(pieces) < 2 or not (named[0] and named[-1]):
        unknown = pieces[-1] if named[0] else pieces[0]
        problem = "names one table, and needs two" if named[0] and named[-1] else ""
        problem = problem or f"names {shown(unknown)}, which is none of {examples(database.tables, 30)}"
        raise offer_choices(Keys(database), f"{option('link')} {problem}.", "invalid")
    source, target = named[0], named[-1]
    # Most views only repeat the tables, so they count where they are named or nothing else leads there.
    views = [
        *filter(None, named),
        *(found_among(each.rpartition(".")[0], database.tables) for each in pieces),
    ]
    keys = Keys(database, [*filter(None, views)])
    paths = _paths(source, target, pieces[1:-1], keys)
    if not paths:
        keys = Keys(database, database.tables, within=source if source == target else None)
        paths = [path for path in _paths(source, target, pieces[1:-1], keys) if len(path.steps) <= 2]
    if not paths:
        by = f" through {examples(pieces[1:-1])}" if pieces[1:-1] else ""
        problem = f"no rows lead by keys from {shown(source)} to {shown(target)}{by}."
        raise offer_choices(Keys(database), problem, "invalid")
    best, *others = paths[:_MOST_CHOICES]
    if not _has_a_lead(paths, keys):
        raise database.error(
            f"{len(paths)} paths lead from {shown(source)} to {shown(target)}. "
            f"Set {_listed([best, *others], keys)}.",
            "ambiguous",
        )
    return keys, best, [_spelling(path, keys) for path in others]


def offer_choices(keys: Keys, problem: str, code: str = "ambiguous") -> InputError:
    paths = list(islice(_likely_paths(keys), _MOST_CHOICES))
    own = f"{option('query')} to SQL that gives the links"
    if not paths:
        mend = f"No keys join its tables. Name each key after its table, as in user_id, or set {own}."
        return keys.database.error(f"{problem} {mend}", code)
    return keys.database.error(f"{problem} Set {_listed(paths, keys)}. Or set {own}.", code)


def _pieces(link: str, tables: Collection[str]) -> list[str]:
    """A table's name may hold a colon."""
    pieces, rest = [], link.split(":")
    while rest:
        size = next((size for size in range(len(rest), 1, -1) if ":".join(rest[:size]) in tables), 1)
        piece, rest = ":".join(rest[:size]), rest[size:]
        pieces.append(piece if piece in tables else piece.strip())
    return pieces


def _paths(source: str, target: str, via: Sequence[str], keys: Keys) -> list[Path]:
    """The likely ones that have rows and pass the tables and keys of `via` in order, the largest first."""
    known = [*keys.tables, *map(str, keys.all)]
    wanted = [found_among(each, known) or "" for each in via]
    # Within one table, a turn would link all rows that share a parent.
    for turns in (0,) if source == target and not via else (0, 1):
        paths = [path for path in paths_between(source, target, keys, turns) if _place(path, wanted) >= 0]
        if source == target:
            paths = _one_way(paths, wanted)
        paths = [path for path in paths[:_MOST_COMPARED] if _has_rows(path, keys)]
        exact = [path for path in paths if wanted in (path.between, [*map(str, path.keys)]) and wanted]
        if source == target:
            exact = exact or [path for path in paths if len(path.steps) <= 2]
        if paths := exact or without_detours(paths, keys):
            return sorted(paths, key=lambda path: -rows_on(path, keys)) if paths[1:] else paths
    return []


def _has_a_lead(paths: Sequence[Path], keys: Keys) -> bool:
    """Whether the first is clearly meant. Views outnumber purchases, and a shop may still want either."""
    if len(paths) == 1:
        return True
    has_orders = [any(map(is_order, path.between)) for path in paths]
    is_larger = rows_on(paths[0], keys) >= _CLEAR_LEAD * rows_on(paths[1], keys)
    return is_larger and has_orders[0] == any(has_orders)


def _has_rows(path: Path, keys: Keys) -> bool:
    return all(len(keys.database.sample(key.child, key.columns)) for key in path.keys)


def _place(path: Path, wanted: Sequence[str]) -> int:
    """Where on the path the first of `wanted` stands, or -1 unless they all follow each other on it."""
    stops = [stop for step in path.steps for stop in (str(step.key), step.end)][:-1]
    ahead = iter(stops)
    return -1 if not all(each in ahead for each in wanted) else stops.index(wanted[0]) if wanted else 0


def _one_way(paths: list[Path], wanted: Sequence[str]) -> list[Path]:
    """A path within one table is found from both ends. It starts at the key that is named, or is a source."""

    def rank(path: Path) -> tuple[int, ...]:
        first, last = (usual_names.end_of(key.columns[0]) for key in (path.keys[0], path.keys[-1]))
        return len(path.steps), _place(path, wanted), first != 0 and last != 1, not path.steps[0].is_up

    ways: dict[frozenset[str], Path] = {}
    for path in sorted(paths, key=rank):
        ways.setdefault(frozenset(map(str, path.keys)), path)
    return list(ways.values())


def _spelling(path: Path, keys: Keys) -> str:
    """The shortest value of `link` that gives this path."""
    known, own = [*keys.tables, *map(str, keys.all)], [*map(str, path.keys)]
    vias = [[], *([each] for each in (*reversed(path.between), *own)), path.between]
    found = ((each, _paths(path.source, path.target, each, keys)) for each in vias)
    via = next((each for each, paths in found if paths[:1] == [path] and _has_a_lead(paths, keys)), own)

    def typed(name: str) -> str:
        """Without spaces and the like, so that no shell needs quotes."""
        bare = re.sub(r"[^\w.+]", "", name)
        return bare if found_among(bare, known) == name else name

    return ":".join(map(typed, [path.source, *via, path.target]))


def _listed(paths: Sequence[Path], keys: Keys) -> str:
    return ", or ".join(
        f"{option('link', _spelling(path, keys))} ({counted(rows_on(path, keys), 'row')} of "
        f"{shown(path.tables[path.events])})"
        for path in paths
    )


def _likely_paths(keys: Keys) -> Iterator[Path]:
    """The first lead through the largest table of events, and from people to things."""
    count, ranks = keys.database.count, dict[tuple[str, str], tuple[float, ...]]()
    for table in keys.tables:
        chains = [_above(key.parent, keys) for key in keys.out_of[table]]
        pairs = [(one, other) for own, theirs in combinations(chains, 2) for one in own for other in theirs]
        # The rows of a table that only joins others are no nodes.
        direct = [(table, key.parent) for key in keys.out_of[table] if keys.into[table] or not pairs]
        direct = [pair for pair in direct if keys.primary[table]]
        for pair in [*pairs, *direct] if chains and count(table) else ():
            # Two keys that meet further up, as two addresses do in their country, link nothing there.
            if (
                pair[0] == pair[1]
                and pair not in direct
                and [chain[0] for chain in chains].count(pair[0]) < 2
            ):
                continue
            source, target = sorted(pair, key=lambda end: (thing_of(end) != "person", not is_order(end)))
            is_event = pair in pairs and not any(map(is_order, pair))
            size = min(map(count, pair))
            usual = sum(thing_of(end) in ("person", "item") for end in pair)
            rank = (is_event, count(table) * min(size, 20) * 2**usual, size, stems(source) != stems(target))
            if (target, source) not in ranks or source == target:
                ranks[source, target] = max(rank, ranks.get((source, target), rank))
    for source, target in sorted(ranks, key=ranks.__getitem__, reverse=True)[:_MOST_PAIRS_TRIED]:
        if paths := _paths(source, target, [], keys):
            yield from paths[: 1 if _has_a_lead(paths, keys) else 3]


def _above(table: str, keys: Keys) -> list[str]:
    """The table and its parents."""
    return list(dict.fromkeys([table, *(key.parent for key in keys.out_of[table])]))

"""The ways from one table to another along foreign keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from linkcast.readers.databases.catalogue import ForeignKey
from linkcast.readers.databases.keys import Keys

_MOST_STEPS = 6
_MORE_ROWS = 1.5
_MOST_TRIES = 100_000


@dataclass(frozen=True)
class Step:
    """Up from the key's child to its parent, or down from the parent to its children."""

    key: ForeignKey
    is_up: bool
    is_one_to_one: bool

    @property
    def end(self) -> str:
        return self.key.parent if self.is_up else self.key.child


@dataclass(frozen=True)
class Path:
    """A usual one leads down to the table whose rows are the events, such as order lines, and then up."""

    source: str
    steps: tuple[Step, ...] = ()

    @property
    def tables(self) -> list[str]:
        return [self.source, *(step.end for step in self.steps)]

    @property
    def target(self) -> str:
        return self.tables[-1]

    @property
    def between(self) -> list[str]:
        return self.tables[1:-1]

    @property
    def keys(self) -> list[ForeignKey]:
        return [step.key for step in self.steps]

    @property
    def turns(self) -> int:
        """How often it joins rows only because they share a parent, as a store's customers and its stock."""
        ups = [step.is_up for step in self.steps if not step.is_one_to_one]
        return sum(one and not other for one, other in pairwise(ups))

    @property
    def events(self) -> int:
        """The place in `tables` of the one whose rows are the events."""
        many = [place for place, step in enumerate(self.steps) if not step.is_one_to_one]
        if (up := next((place for place in many if self.steps[place].is_up), None)) is not None:
            return up
        return many[-1] + 1 if many else int(not self.steps[0].is_up)


def steps_from(table: str, keys: Keys) -> Iterator[Step]:
    for is_up, own in ((True, keys.out_of[table]), (False, keys.into[table])):
        yield from (Step(key, is_up, keys.is_one_to_one(key)) for key in own)


def paths_between(source: str, target: str, keys: Keys, turns: int) -> list[Path]:
    """Those with exactly so many turns that pass no table twice, the shortest first."""
    distance, edge = {target: 0}, [target]
    for table in edge:
        for step in steps_from(table, keys):
            if step.end not in distance:
                distance[step.end] = distance[table] + 1
                edge.append(step.end)
    found, begun = [], [Path(source)]
    for path in begun:
        for step in steps_from(path.target, keys):
            longer = Path(source, (*path.steps, step))
            if len(longer.steps) + distance.get(step.end, _MOST_STEPS) > _MOST_STEPS:
                continue
            if step.key in path.keys or longer.turns > turns:
                continue
            if step.end == target:
                found += [longer] * (longer.turns == turns)
            elif step.end not in path.tables and len(begun) < _MOST_TRIES:
                begun.append(longer)
    return found


def without_detours(paths: list[Path], keys: Keys) -> list[Path]:
    """One through payments and then rentals only reaches the rentals again."""
    kept: list[Path] = []
    for path in paths:
        shorter = (other for other in kept if other.between and {*other.between} < {*path.between})
        if not any(rows_on(path, keys) < _MORE_ROWS * rows_on(other, keys) for other in shorter):
            kept.append(path)
    return kept


def rows_on(path: Path, keys: Keys) -> int:
    """About how many events it gives."""
    database, table = keys.database, path.tables[path.events]
    return database.count(
        table, tuple(each for key in path.keys if key.child == table for each in key.columns)
    )

"""Decayed counts and latest events by key, which can be read as of any time.

A key is a pair, a node or nothing, with perhaps a relation. A look-up sees only what lies strictly before its
time, and adds that to what other tables gave. So a log may be kept in several runs.
"""

from typing import NamedTuple

import numpy as np

from linkcast.numerics.arrays import Floats, Ints, Mask
from linkcast.numerics.jit import kernel

LATEST = 64
"""How many of a key's latest events are looked at."""
LAST, PREVIOUS, FIRST = range(3)


class Keyed(NamedTuple):
    """A table is sorted by these three. A look-up's `times` are those that it must not see."""

    keys: Ints
    relations: Ints
    times: Floats

    def some(self, which: Mask | Ints | slice) -> "Keyed":
        return Keyed(self.keys[which], self.relations[which], self.times[which])


class Counts(NamedTuple):
    """A row for each entry of a table, or for each look-up."""

    moments: Floats
    """The `LAST`, `PREVIOUS` and `FIRST` of the key's distinct times, or an infinity."""
    counts: Floats
    """At the last time, for each rate of decay."""

    @staticmethod
    def none(count: int, rates: int) -> "Counts":
        moments = np.empty((count, 3))
        moments[:] = -np.inf, -np.inf, np.inf
        return Counts(moments, np.zeros((count, rates), np.float32))


class Latest(NamedTuple):
    """A row for each look-up, the newest first. A place that is not filled has -1 and -∞."""

    partners: Ints
    times: Floats

    @staticmethod
    def none(count: int, length: int) -> "Latest":
        return Latest(np.full((count, length), -1, np.int32), np.full((count, length), -np.inf))


def tally(events: Keyed, rates: Floats, per_occasion: bool, is_settled: bool) -> tuple[Keyed, Counts]:
    """An entry for each key and time, or where the table `is_settled` for each key's last time alone.

    With `per_occasion`, a key's events of one time count as one.
    """
    is_last = _ends_key(events)
    if not is_settled:
        is_last[:-1] |= events.times[1:] != events.times[:-1]
    found = Counts.none(int(np.count_nonzero(is_last)), len(rates))
    _count(events, is_last, rates, per_occasion, found)
    return events.some(is_last), found


def among_latest(events: Keyed) -> Ints:
    """The places of each key's `LATEST` events."""
    ends = np.flatnonzero(_ends_key(events))
    return np.flatnonzero(np.repeat(ends, np.diff(ends, prepend=-1)) - np.arange(len(events.keys)) < LATEST)


def _ends_key(events: Keyed) -> Mask:
    is_last = np.ones(len(events.keys), bool)
    is_last[:-1] = (events.keys[1:] != events.keys[:-1]) | (events.relations[1:] != events.relations[:-1])
    return is_last


@kernel
def _count(events: Keyed, is_kept: Mask, rates: Floats, per_occasion: bool, found: Counts) -> None:
    keys, relations, times = events
    counts, entry, last, previous, first = np.zeros(len(rates)), 0, 0.0, 0.0, 0.0
    for event, time in enumerate(times):
        if event == 0 or keys[event] != keys[event - 1] or relations[event] != relations[event - 1]:
            counts[:], last, previous, first = 1, time, -np.inf, time
        elif time > last:
            for k, rate in enumerate(rates):
                counts[k] = counts[k] * np.exp(rate * (last - time)) + 1
            last, previous = time, last
        elif not per_occasion:
            counts += 1
        if is_kept[event]:
            moments = found.moments[entry]
            moments[LAST], moments[PREVIOUS], moments[FIRST] = last, previous, first
            for k, count in enumerate(counts):
                found.counts[entry, k] = count
            entry += 1


@kernel
def _entry_before(table: Keyed, key: int, relation: int, time: float) -> int:
    """The last entry that sorts before these, whatever its key. -1 if there is none."""
    low, high = 0, len(table.keys)
    while low < high:
        middle = (low + high) >> 1
        is_before = table.keys[middle] < key
        if table.keys[middle] == key:
            own = table.relations[middle]
            is_before = own < relation or (own == relation and table.times[middle] < time)
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low - 1


@kernel
def _own_entries(table: Keyed, asked: Keyed) -> Ints:
    """Per look-up, the last entry of its key before its time, or -1."""
    keys, relations, times = asked
    found = np.empty(len(keys), np.int64)
    for at, key in enumerate(keys):
        if at and key == keys[at - 1] and relations[at] == relations[at - 1] and times[at] == times[at - 1]:
            found[at] = found[at - 1]
            continue
        entry = _entry_before(table, key, relations[at], times[at])
        is_own = entry >= 0 and table.keys[entry] == key and table.relations[entry] == relations[at]
        found[at] = entry if is_own else -1
    return found


@kernel
def add_counts(
    table: Keyed, entries: Counts, asked: Keyed, rates: Floats, per_occasion: bool, found: Counts
) -> None:
    for at, entry in enumerate(_own_entries(table, asked)):
        if entry < 0:
            continue
        own, more = found.moments[at], entries.moments[entry]
        last = max(own[LAST], more[LAST])
        for k, rate in enumerate(rates):
            count = entries.counts[entry, k]
            if own[LAST] > -np.inf:
                # An occasion whose events came in two runs is still one.
                before = found.counts[at, k] - (per_occasion and own[LAST] == more[FIRST])
                count *= np.exp(rate * (more[LAST] - last))
                count += before * np.exp(rate * (own[LAST] - last))
            found.counts[at, k] = count
        earlier = min(own[LAST], more[LAST])
        own[PREVIOUS] = max(own[PREVIOUS], more[PREVIOUS], earlier if earlier < last else -np.inf)
        own[LAST], own[FIRST] = last, min(own[FIRST], more[FIRST])


@kernel
def add_latest(table: Keyed, partners: Ints, asked: Keyed, found: Latest) -> None:
    """Of two events of one time, that which is added later counts as the newer."""
    length = found.times.shape[1]
    old_partners, old_times = np.empty(length, np.int32), np.empty(length)
    for at, entry in enumerate(_own_entries(table, asked)):
        if entry < 0:
            continue
        for place in range(length):
            old_partners[place], old_times[place] = found.partners[at, place], found.times[at, place]
        key, relation, old = asked.keys[at], asked.relations[at], 0
        for place in range(length):
            is_own = entry >= 0 and table.keys[entry] == key and table.relations[entry] == relation
            if is_own and table.times[entry] >= old_times[old]:
                found.partners[at, place], found.times[at, place] = partners[entry], table.times[entry]
                entry -= 1
            else:
                found.partners[at, place], found.times[at, place] = old_partners[old], old_times[old]
                old += 1


@kernel
def places_among(latest: Latest, moments: Floats) -> Floats:
    """Per row: the other partners since the pair's last time, and the events since that and the previous."""
    found = np.zeros((len(moments), 3), np.float32)
    for at in range(len(moments)):
        partners = latest.partners[at]
        for place, time in enumerate(latest.times[at]):
            if time <= moments[at, PREVIOUS]:
                break
            found[at, 2] += 1
            if time > moments[at, LAST]:
                earlier = 0
                while partners[earlier] != partners[place]:
                    earlier += 1
                found[at, 0] += earlier == place
                found[at, 1] += 1
    return found


@kernel
def add_followed(
    table: Keyed, entries: Counts, asked: Keyed, now: Floats, rates: Floats, chances: Floats, found: Floats
) -> None:
    """Each relation in a key's past, decayed, times its chance of being followed by the one that is asked.

    `chances` is rates x earlier relations x later ones. `found` has a row per look-up: for each rate the
    sum, and that with the chances squared.
    """
    last = chances.shape[1] - 1
    for at, key in enumerate(asked.keys):
        entry = _entry_before(table, key + 1, -1, 0.0)
        while entry >= 0 and table.keys[entry] == key:
            relation = table.relations[entry]
            seen = _entry_before(table, key, relation, asked.times[at])
            if seen >= 0 and table.keys[seen] == key and table.relations[seen] == relation:
                earlier, later = min(relation, last), min(asked.relations[at], last)
                for k, rate in enumerate(rates):
                    count = entries.counts[seen, k] * np.exp(rate * (table.times[seen] - now[at]))
                    found[at, 2 * k] += count * chances[k, earlier, later]
                    found[at, 2 * k + 1] += count * chances[k, earlier, later] ** 2
            entry = _entry_before(table, key, relation, -np.inf)

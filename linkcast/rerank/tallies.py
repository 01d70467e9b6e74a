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


@kernel
def tally(
    events: Keyed, order: Ints, rates: Floats, per_occasion: bool, is_settled: bool
) -> tuple[Keyed, Counts]:
    """An entry for each key and time, or where the table `is_settled` for each key's last time alone.

    `order` sorts the events. With `per_occasion`, a key's events of one time count as one.
    """
    size = 0
    for place in range(len(order)):
        size += _ends_entry(events, order, place, is_settled)
    table = Keyed(np.empty(size, np.int64), np.empty(size, np.int32), np.empty(size))
    moments, counts = np.empty((size, 3)), np.empty((size, len(rates)), np.float32)
    own, entry, last, previous, first = np.zeros(len(rates)), 0, 0.0, 0.0, 0.0
    for place, event in enumerate(order):
        time = events.times[event]
        if place == 0 or _ends_entry(events, order, place - 1, True):
            own[:], last, previous, first = 1, time, -np.inf, time
        elif time > last:
            for k, rate in enumerate(rates):
                own[k] = own[k] * _decay(rate * (time - last)) + 1
            last, previous = time, last
        elif not per_occasion:
            own += 1
        if _ends_entry(events, order, place, is_settled):
            table.keys[entry], table.relations[entry] = events.keys[event], events.relations[event]
            table.times[entry] = moments[entry, LAST] = last
            moments[entry, PREVIOUS], moments[entry, FIRST] = previous, first
            for k, count in enumerate(own):
                counts[entry, k] = count
            entry += 1
    return table, Counts(moments, counts)


@kernel
def among_latest(events: Keyed, order: Ints) -> Ints:
    """Of the `order` that sorts the events, what is left of each key's `LATEST`."""
    kept, start, later = np.empty_like(order), len(order), 0
    for place in range(len(order) - 1, -1, -1):
        later = 0 if _ends_entry(events, order, place, True) else later + 1
        if later < LATEST:
            start -= 1
            kept[start] = order[place]
    return kept[start:]


@kernel
def _decay(exponent: float) -> float:
    """Most counts are long gone at the shortest half-lives, where `exp` is slow for its underflow."""
    return 0.0 if exponent > 30 else np.exp(-exponent)


@kernel
def _ends_entry(events: Keyed, order: Ints, place: int, is_settled: bool) -> bool:
    if place + 1 == len(order):
        return True
    (keys, relations, times), one, other = events, order[place], order[place + 1]
    is_later = not is_settled and times[one] != times[other]
    return is_later or keys[one] != keys[other] or relations[one] != relations[other]


@kernel
def _entry_before(table: Keyed, key: int, relation: int, time: float, near: int) -> int:
    """The last entry that sorts before these, whatever its key. -1 if there is none.

    The keys of a list's pairs rise, so the search first strides on from a `near` entry with a lower key.
    """
    keys, relations, times = table
    low, high, stride = 0, len(keys), 2
    if near >= 0 and keys[near] < key:
        low = near + 1
        while low + stride < high and keys[low + stride] < key:
            low, stride = low + stride, 4 * stride
        if low + stride < high and keys[low + stride] > key:
            high = low + stride
    while low < high:
        middle = (low + high) >> 1
        is_before = keys[middle] < key
        if keys[middle] == key:
            own = relations[middle]
            is_before = own < relation or (own == relation and times[middle] < time)
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low - 1


@kernel
def _own_entries(table: Keyed, asked: Keyed) -> Ints:
    """Per look-up, the last entry of its key before its time, or -1."""
    keys, relations, times = asked
    found, entry = np.empty(len(keys), np.int64), -1
    for at, key in enumerate(keys):
        if at and key == keys[at - 1] and relations[at] == relations[at - 1] and times[at] == times[at - 1]:
            found[at] = found[at - 1]
            continue
        entry = _entry_before(table, key, relations[at], times[at], entry)
        is_own = entry >= 0 and table.keys[entry] == key and table.relations[entry] == relations[at]
        found[at] = entry if is_own else -1
    return found


@kernel
def add_counts(
    table: Keyed, entries: Counts, asked: Keyed, rates: Floats, per_occasion: bool, found: Counts
) -> None:
    (own, own_counts), (more, more_counts) = found, entries
    for at, entry in enumerate(_own_entries(table, asked)):
        if entry < 0:
            continue
        earlier, last = min(own[at, LAST], more[entry, LAST]), max(own[at, LAST], more[entry, LAST])
        # An occasion whose events came in two runs is still one.
        shared = per_occasion and own[at, LAST] == more[entry, FIRST]
        for k, rate in enumerate(rates):
            count = np.float64(more_counts[entry, k])
            if earlier > -np.inf:
                before, decay = own_counts[at, k] - shared, _decay(rate * (last - earlier))
                count = count + before * decay if more[entry, LAST] == last else count * decay + before
            own_counts[at, k] = count
        own[at, PREVIOUS] = max(
            own[at, PREVIOUS], more[entry, PREVIOUS], earlier if earlier < last else -np.inf
        )
        own[at, LAST], own[at, FIRST] = last, min(own[at, FIRST], more[entry, FIRST])


@kernel
def add_latest(table: Keyed, partners: Ints, asked: Keyed, found: Latest) -> None:
    """Of two events of one time, that which is added later counts as the newer."""
    (keys, relations, times), (own_partners, own_times) = table, found
    length = own_times.shape[1]
    old_partners, old_times = np.empty(length, np.int32), np.empty(length)
    for at, entry in enumerate(_own_entries(table, asked)):
        if entry < 0:
            continue
        for place in range(length):
            old_partners[place], old_times[place] = own_partners[at, place], own_times[at, place]
        key, relation, old = asked.keys[at], asked.relations[at], 0
        for place in range(length):
            is_own = entry >= 0 and keys[entry] == key and relations[entry] == relation
            if is_own and times[entry] >= old_times[old]:
                own_partners[at, place], own_times[at, place] = partners[entry], times[entry]
                entry -= 1
            else:
                own_partners[at, place], own_times[at, place] = old_partners[old], old_times[old]
                old += 1


@kernel
def add_passed(clock: Floats, times: Floats, found: Ints) -> None:
    """How many of the sorted `clock` are up to each time. Most times lie before a short run, or after it."""
    for at, time in enumerate(times):
        low, high = 0, len(clock)
        if high and time >= clock[0]:
            low = high if time >= clock[-1] else low
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if clock[middle] <= time else (low, middle)
        found[at] += low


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
        entry = _entry_before(table, key + 1, -1, 0.0, -1)
        while entry >= 0 and table.keys[entry] == key:
            relation = table.relations[entry]
            seen = _entry_before(table, key, relation, asked.times[at], -1)
            if seen >= 0 and table.keys[seen] == key and table.relations[seen] == relation:
                earlier, later = min(relation, last), min(asked.relations[at], last)
                for k, rate in enumerate(rates):
                    count = entries.counts[seen, k] * np.exp(rate * (table.times[seen] - now[at]))
                    found[at, 2 * k] += count * chances[k, earlier, later]
                    found[at, 2 * k + 1] += count * chances[k, earlier, later] ** 2
            entry = _entry_before(table, key, relation, -np.inf, -1)

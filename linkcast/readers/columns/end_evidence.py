"""The evidence that columns are the ends of links, as rough log-odds: positive for, negative against."""

import math

import numpy as np

from linkcast.numerics.arrays import Floats
from linkcast.readers.columns import usual_names
from linkcast.readers.columns.profiles import FEWEST_ROWS, Pairing, Profile
from linkcast.readers.tables import times

# Ids may be anything, but amounts, flags and times are far more often not ids. Text is never a weight.
_BY_HOLDING = {
    "text": 0.75,
    "integers": 0.0,
    "decimals": -6.0,
    "booleans": -8.0,
    "dates": -12.0,
    "nothing": -30.0,
}
_SAME_IDS, _CLEARLY_ONE_KIND = 9.0, 3.5
_NAMED_AS_ENDS = 16.0


def column_evidence(column: Profile) -> float:
    """That one column holds nodes, from its content and its name."""
    score = _BY_HOLDING[column.holds] + _column_name_evidence(column)
    empty = 1 - column.filled / len(column.codes)
    # A shop's guests leave its customers' column empty.
    score -= min(12 * empty, 4) * (column.thing is None or empty >= 0.5)
    if column.holds == "integers" and len(column.numbers):
        lowest, highest = column.numbers.min(), column.numbers.max()
        are_years = lowest >= 1900 and highest <= 2100
        # Twitter's ids pass for Unix times, so the overlap of two such columns must be able to outweigh this.
        if lowest < 0 or are_years or times.unix_unit(column.numbers) is not None:
            score -= 3
        elif column.match_chance * (highest - lowest) > 500 and _is_scattered(column.numbers):
            # Amounts that far apart would never come twice.
            score += 2
    if column.filled < FEWEST_ROWS:
        return score
    # An end is seldom one of a few categories.
    few = max(8, math.sqrt(column.filled) / 2)
    return score - float(np.clip(1.5 * math.log2(few / column.distinct), 0, 5))


def _column_name_evidence(column: Profile) -> float:
    name, stem = column.name, usual_names.stem_words(column.name)
    if usual_names.has_another_role(name):
        return -5.0
    if usual_names.is_bare_id(name):
        # A bare `id` or `index` is most often the row's own.
        return -3.0 * (column.repeats == 0)
    if usual_names.describes(name) or (stem and usual_names.has_another_role(stem[-1])):
        return -3.0
    is_end = usual_names.plain(name) in (*usual_names.SOURCE, *usual_names.TARGET)
    return 2.5 * is_end or 1.0 * usual_names.says_id(name) + 1.0 * (usual_names.thing(name) is not None)


def name_evidence(one: Profile, other: Profile) -> float:
    """That two columns are the ends, from what they are called."""
    names = [one.name, other.name]
    if not all(names):
        return 0.0
    ends = [usual_names.end_of(name) for name in names]
    if usual_names.names_both_ends(names):
        if _is_period(one, other):
            return -5.0
        # Where `source` comes after `target`, it often says where the row was found.
        return _NAMED_AS_ENDS - 5 - 3 * (ends == [1, 0])
    if usual_names.are_counterparts(*names):
        if usual_names.describes(one.name):
            return 0.0
        return 4.0 if set(ends) == {0, 1} or usual_names.sounds_like_header(names) else 2.0
    things = [usual_names.thing(name) for name in names]
    return 1.0 * ("person" in things and None not in things)


def _is_period(one: Profile, other: Profile) -> bool:
    """Whether columns called start and end, or from and to, are when a link began and ended."""
    if usual_names.plain(one.name) not in ("start", "from"):
        return False
    is_whole = len(one.numbers) == len(other.numbers) >= FEWEST_ROWS
    return one.holds == "dates" or (is_whole and bool((one.numbers <= other.numbers).all()))


def pair_evidence(one: Profile, other: Profile, found: Pairing) -> float:
    """That two columns are the ends, from how their values go together."""
    if not found.rows:
        return -30.0
    one_kind = max(_one_kind_evidence(one, other, found), 0.0)
    # A column that is different in every row is mostly the row's own id. In a tree or a chain it is an end,
    # and then the other end has the same nodes.
    unique = [column for column in (one, other) if column.repeats == 0 and column.filled >= FEWEST_ROWS]
    if one_kind >= _CLEARLY_ONE_KIND:
        score = min(one_kind, _CLEARLY_ONE_KIND + 1) - 1 if len(unique) == 2 else one_kind - len(unique)
    else:
        score = one_kind - sum(4.5 if column.counts_rows else 2.0 for column in unique)
    score += 1.0 * (one.holds == other.holds)
    # A list of links names each pair once, however few its nodes are. A log names some pairs very often.
    # Columns that have nothing to do with each other repeat pairs as often as chance has it.
    # Nor does an item come twice at one time, which makes no node of the time.
    is_timed = (one.may_be_times or other.may_be_times) and not found.shared
    score += _avoidance(found.repeats, found.chance_repeats, 5.0) * (not is_timed)
    repeats = min(one.repeats, other.repeats)
    if (
        repeats >= 5
        and found.pairs == max(one.distinct, other.distinct)
        and min(one.distinct, other.distinct) > 1
    ):
        # One is a function of the other: its name, or its category.
        score -= 9
    return score - 6 * (2 * found.loops > found.rows)


def _one_kind_evidence(one: Profile, other: Profile, found: Pairing) -> float:
    """That both hold the same nodes. Two kinds of node show nothing here, so no overlap is no evidence."""
    if not found.shared:
        return 0.0
    if one.holds == other.holds == "decimals":
        # The measures of two nodes repeat as the nodes do, and are no more the nodes for that.
        return 0.0
    if _could_share_by_chance(one, other, found):
        lows, highs = zip(
            *((column.numbers.min(), column.numbers.max()) for column in (one, other)), strict=True
        )
        common = (min(highs) - max(lows) + 1) / (max(highs) - min(lows) + 1)
        # The ends of a network span the same ids, even where few nodes are sources. Amounts seldom do.
        score = (3 * found.overlap + 4 * common**4) * min(found.shared / 5, 1)
    else:
        score = _SAME_IDS * min(math.sqrt(found.overlap / 0.25), 1) * min((1 + found.shared) / 4, 1)
    # Nodes seldom link to themselves, where unrelated columns agree as often as chance has it.
    return score + _avoidance(found.loops, found.chance_loops, 6.0)


def _could_share_by_chance(one: Profile, other: Profile, found: Pairing) -> bool:
    """Numbers share values just by being small, unless they are scattered thinly over a wide range."""
    if not all(column.holds in ("integers", "decimals") and len(column.numbers) for column in (one, other)):
        return False
    return not (_is_scattered(np.r_[one.numbers, other.numbers]) and found.overlap > 0.1)


def _is_scattered(numbers: Floats) -> bool:
    """Judged by the lower half, since amounts crowd together at the low end of a wide range."""
    distinct = np.unique(numbers)
    return len(distinct) > 2 and bool(np.median(np.diff(distinct[: len(distinct) // 2 + 2])) > 100)


def _avoidance(observed: int, by_chance: float, most: float) -> float:
    """For a coincidence that networks avoid: positive if it is rarer than chance, negative if it is not."""
    if observed == 0:
        return min(by_chance, most)
    if 3 * observed < by_chance:
        return min(by_chance / 2 - observed, most - 1)
    return 0.0 if observed > 2 * by_chance + 2 else -min(by_chance, 2.0)

"""Adding kinds of link to a revision's pairs, and taking them away."""

import numpy as np

from linkcast.network.kind_rows import KindRows
from linkcast.network.structure import Categories, one_kind_each
from linkcast.numerics.arrays import Floats, Ints, Mask, pair_keys, sums_by
from linkcast.readers.assembly import pair_kinds
from linkcast.readers.assembly.links import Links, among, keys_of, pairs_of
from linkcast.readers.tables import text_codes


def joined_kinds(old: Links, added: Links, *, weights_count_rows: bool) -> Links:
    """The links of both, of which at least one has kinds. A kind that both give a pair adds up."""
    parts = [(links, _kinds_of(links)) for links in (old, added) if len(links.pairs)] or [
        (old, _kinds_of(old))
    ]
    levels = sorted({level for _, kinds in parts for level in kinds.levels})
    columns = [
        (
            kinds.sources,
            kinds.targets,
            _codes_in(levels, kinds.levels)[kinds.codes],
            kinds.weights,
            np.zeros(len(kinds)) if kinds.times is None else kinds.times,
            _votes(links, kinds, weights_count_rows),
        )
        for links, kinds in parts
    ]
    sources, targets, codes, weights, times, votes = map(np.concatenate, zip(*columns, strict=True))
    order = np.lexsort((weights, times, codes, pair_keys(sources, targets)))
    is_timed = parts[0][1].times is not None
    rows = KindRows(sources, targets, codes, weights, times if is_timed else None, levels)[order]
    votes, links = sums_by(rows.link_numbers, votes[order]), rows.links
    changed = keys_of(added.pairs)
    stays = (links.weights != 0) | ~among(keys_of(links), changed)
    kinds = rows[stays[rows.link_numbers]] if is_timed else links[stays]
    return _with_kinds(old, kinds, votes[stays], changed)


def without_kinds(old: Links, keys: Ints, codes: Ints, *, weights_count_rows: bool) -> Links:
    """The links without the kind `codes[i]` of each pair `keys[i]`. A pair goes with its last kind."""
    kinds = _kinds_of(old)
    stays = ~among(_link_keys(old, keys_of(kinds.links), kinds.links.codes), _link_keys(old, keys, codes))
    votes = sums_by(kinds.link_numbers, _votes(old, kinds, weights_count_rows))
    return _with_kinds(old, kinds[stays[kinds.link_numbers]], votes[stays], keys_of(kinds.links)[~stays])


def has_kinds(links: Links, keys: Ints, codes: Ints) -> Mask:
    """Whether each pair `keys[i]` has the kind `codes[i]`."""
    assert links.kinds is not None
    present = _link_keys(links, keys_of(links.kinds.links), links.kinds.links.codes)
    return (codes >= 0) & among(_link_keys(links, keys, codes), present)


def _link_keys(links: Links, keys: Ints, codes: Ints) -> Ints:
    """One number for each kind of each pair, and -1 for a pair that is no link."""
    known = keys_of(links.pairs)
    return np.where(among(keys, known), np.searchsorted(known, keys).astype(np.int64) << 32 | codes + 1, -1)


def _codes_in(levels: list[str], own: list[str]) -> Ints:
    """The place of each of `own` among `levels`, and last a -1 for the code -1."""
    return np.append(text_codes.positions(text_codes.texts(own), text_codes.texts(levels)), np.int32(-1))


def _kinds_of(links: Links) -> KindRows:
    pairs, kinds = links.pairs, links.kinds
    if kinds is None:
        kinds = one_kind_each(pairs, Categories(np.full(len(pairs), -1), []), links.events)
    # Links that were read without their kinds have two events where one link was listed in each direction.
    twice = (np.bincount(kinds.pair_numbers) == 2) & (np.bincount(kinds.links.pair_numbers) == 1)
    firsts = kinds.pair_starts[twice]
    mirrored = (kinds.weights[firsts] == pairs.values[twice]) & (
        kinds.weights[firsts + 1] == pairs.values[twice]
    )
    return kinds[np.delete(np.arange(len(kinds)), firsts[mirrored] + 1)] if mirrored.any() else kinds


def _votes(links: Links, kinds: KindRows, weights_count_rows: bool) -> Floats:
    """How many rows of a file stand behind each of `kinds`.

    Where rows were merged under weights of their own, only the commonest kind is on record. Then these are
    the fewest rows that would have made it so.
    """
    is_counted = weights_count_rows and kinds.times is None
    votes = np.maximum(kinds.weights, 1) if is_counted else np.ones(len(kinds))
    if links.labels is None:
        return votes
    merged, totals = kinds.links, sums_by(kinds.link_numbers, votes)
    commonest = _codes_in(kinds.levels, links.labels.levels)[links.labels.codes][merged.pair_numbers]
    to_beat = np.where(merged.codes < 0, 0, totals + (merged.codes < commonest))
    needed = np.maximum.reduceat(to_beat, merged.pair_starts)[merged.pair_numbers]
    firsts = np.flatnonzero(np.diff(kinds.link_numbers, prepend=-1))
    votes[firsts] += np.where(merged.codes == commonest, np.maximum(needed - totals, 0), 0)
    return votes


def _with_kinds(old: Links, kinds: KindRows, votes: Floats, changed: Ints) -> Links:
    """The links that `kinds` make. A pair keeps its line, and its weight unless it is among `changed`."""
    kinds = pair_kinds.with_levels_in_use(kinds)
    keys, old_keys = keys_of(kinds)[kinds.pair_starts], keys_of(old.pairs)
    weights, lines = pair_kinds.pair_weights(kinds), np.zeros(len(keys), np.int32)
    lines[among(keys, old_keys)] = old.lines[among(old_keys, keys)]
    weights[~among(keys, changed)] = old.pairs.values[~among(old_keys, changed)]
    labels = text_codes.recoded(pair_kinds.commonest_kinds(kinds, votes), kinds.levels)
    return Links(pairs_of(keys, weights), lines, labels, pair_kinds.events_of(kinds), kinds)

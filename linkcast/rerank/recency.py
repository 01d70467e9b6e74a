"""How active each node has been lately.

The clock here counts events, not seconds: an age is the share of all events that came later. So what is
learned from one period still holds in a busier or quieter one.
"""

import numpy as np

from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Floats, Ints

_HALF_LIVES = (0.01, 0.05, 0.25)
_YOUNGEST = 0.002


def activity(snapshot: Snapshot) -> Floats:
    """nodes x traits: the age of the latest and of the first event, then decayed counts of new links."""
    events, size = snapshot.events, snapshot.network.size
    if events is None:
        return np.empty((size, 0))
    links = snapshot.links
    ages = 1 - np.searchsorted(np.sort(events.times), events.times, "right") / len(events.times)
    link_ages, latest, first = np.zeros(len(links)), np.ones(size), np.zeros(size)
    np.maximum.at(link_ages, events.links, ages)
    for ends in (links.sources, links.targets):
        np.minimum.at(latest, ends[events.links], ages)
        np.maximum.at(first, ends, link_ages)
    traits = [np.log(latest + _YOUNGEST), np.log(first + _YOUNGEST)]
    for half_life in _HALF_LIVES:
        decays = np.exp2(-link_ages / half_life)
        sent, received = (np.bincount(ends, decays, size) for ends in (links.sources, links.targets))
        counts = (sent, received) if snapshot.layout.directed else (sent + received,)
        traits += [np.log(count + 0.05) for count in counts]
    return np.column_stack(traits)


def newcomer_activity(known: Floats, sent: Ints, received: Ints) -> Floats:
    """The rows, in the form of `known`, of nodes whose links were all made just now."""
    if known.shape[1] == 0:
        return np.empty((len(sent), 0))
    counts = [sent, received][: (known.shape[1] - 2) // len(_HALF_LIVES)]
    ages = np.full((len(sent), 2), np.log(_YOUNGEST))
    return np.column_stack([ages, *(np.log(count + 0.05) for count in counts * len(_HALF_LIVES))])

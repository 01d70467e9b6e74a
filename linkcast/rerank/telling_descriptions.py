"""Which descriptions of nodes say something about their links. The others would only be learned by heart."""

import numpy as np

from linkcast.glm.covariates.recipes import is_asked_for
from linkcast.network.snapshots import Snapshot
from linkcast.numerics.arrays import Csr, Floats, Ints, as_nodes
from linkcast.numerics.products import sparse_dots
from linkcast.rerank.descriptions import describe

_TELLING_Z = 4.5
_MOST_DESCRIPTIONS = 10
_SAMPLED = 20_000
_FEWEST = 20


def telling_descriptions(snapshot: Snapshot, covariates: list[str] | None) -> dict[str, list[bool]]:
    """By name, the clearest first: whether it tells of sources, and whether of targets.

    `covariates` is the option, which may leave columns out.
    """
    found, rng = {}, np.random.default_rng(0)
    for description in describe(snapshot.network):
        if any(is_asked_for(name, covariates) for name in (description.name, *description.columns)):
            z_scores = [_z_score(snapshot, description.rows, of_targets, rng) for of_targets in (False, True)]
            found[description.name] = [max(z_scores)] * 2 if snapshot.layout.symmetric else z_scores
    clearest = sorted(found, key=lambda name: -max(found[name]))[:_MOST_DESCRIPTIONS]
    return {name: [z > _TELLING_Z for z in found[name]] for name in clearest if max(found[name]) > _TELLING_Z}


def _z_score(snapshot: Snapshot, rows: Csr, of_targets: bool, rng: np.random.Generator) -> float:
    """How far nodes that are alike share partners, or have like numbers of them, beyond chance."""
    # A row for each node of the side in question, and one for each of their partners.
    own, theirs = snapshot.adjacency[of_targets], snapshot.adjacency[not of_targets]
    degrees = np.diff(own.indptr)
    nodes = np.flatnonzero((degrees > 0) & (np.diff(rows.indptr) > 0))
    if len(nodes) < _FEWEST:
        return 0.0
    nodes = as_nodes(rng.permutation(nodes)[:_SAMPLED])

    def beside(entry: Ints) -> Ints:
        """For entries of `own`, a node with the same partner."""
        partners = own.indices[entry]
        return theirs.indices[theirs.indptr[partners] + rng.integers(np.diff(theirs.indptr)[partners])]

    # Each node's likeness to a few that share a partner with it, less that to the same nodes shuffled.
    asked = np.repeat(nodes, int(np.clip(_SAMPLED // len(nodes), 1, 20)))
    near = as_nodes(beside(own.indptr[asked] + rng.integers(degrees[asked])))
    far = rng.permutation(near)
    is_other = (near != asked) & (far != asked)
    gains = is_other * (sparse_dots(rows, rows, asked, near) - sparse_dots(rows, rows, asked, far))
    by_partners = _over_noise(gains.reshape(len(nodes), -1).mean(axis=1))
    return max(by_partners, _by_degrees(rows[nodes], degrees[nodes]))


def foretell_degrees(snapshot: Snapshot, rows: Csr, of_targets: bool) -> bool:
    """Whether nodes that are alike have like numbers of links."""
    degrees = np.diff(snapshot.adjacency[of_targets].indptr)
    nodes = np.random.default_rng(0).permutation(np.flatnonzero(degrees * np.diff(rows.indptr)))[:_SAMPLED]
    return len(nodes) >= _FEWEST and _by_degrees(rows[nodes], degrees[nodes]) > _TELLING_Z


def _by_degrees(rows: Csr, degrees: Ints) -> float:
    """The z-score of how well one half of the nodes' tokens foretell the other half's degrees."""
    sizes, half = np.log(degrees) - np.log(degrees).mean(), len(degrees) // 2
    foretold = rows[half:] @ (sizes[:half] @ rows[:half])
    return _over_noise((foretold - foretold.mean()) * (sizes[half:] - sizes[half:].mean()))


def _over_noise(values: Floats) -> float:
    return float(values.mean() * np.sqrt(len(values)) / max(values.std(), 1e-12))

"""How well one end's attributes agree with those of the other end's partners: a movie's genres with a user's.

This needs attributes on one side only, and no link of the node that they describe.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from linkcast.network import Network
from linkcast.network.archive import Record, require
from linkcast.network.pair_space import span
from linkcast.numerics.arrays import Csr, Floats, canonical
from linkcast.numerics.blocks import block_count, by_blocks, size_of
from linkcast.numerics.jit import rows_of
from linkcast.numerics.paging import concatenated
from linkcast.numerics.products import sparse_dots
from linkcast.numerics.sparse_rows import stacked_rows
from linkcast.rerank.both_ways import ByEnd, from_source
from linkcast.rerank.descriptions import Description, describe
from linkcast.rerank.features.group import Blocks, Evidence, FeatureGroup, Newcomers, Survey
from linkcast.rerank.pair_batch import PairBatch

# A profile is shrunk towards that of all links, as if the node had this many average partners more.
_PRIOR_PARTNERS = 3.0
_ENTRIES_PER_LINK, _FREE_ENTRIES = 3, 4_000_000


@dataclass(frozen=True)
class _Profiles:
    sums: Csr
    """nodes x tokens: the rows of each node's partners, added up."""
    counts: Floats

    @staticmethod
    def of(links: Csr, rows: Csr, most: int) -> "_Profiles":
        """From up to `most` partners a node, evenly spaced, which keeps memory in proportion to the links."""
        degrees = np.diff(links.indptr)
        steps = np.repeat(-(-degrees // most), degrees)
        is_kept = (np.arange(links.nnz) - np.repeat(links.indptr[:-1], degrees)) % np.maximum(steps, 1) == 0
        some = Csr((is_kept.astype(np.float32), links.indices.copy(), links.indptr.copy()), links.shape)
        some.eliminate_zeros()
        return _Profiles(canonical(some @ rows), some @ (np.diff(rows.indptr) > 0).astype(float))


def _profiles_record(links: Csr, rows: Csr, most: int) -> Record:
    if (count := block_count(size_of(links))) == 1:
        return vars(_Profiles.of(links, rows, most))
    cuts = [*links.indptr.searchsorted(np.arange(count) * (links.nnz / count)).tolist(), links.shape[0]]

    def of_block(block: int) -> Record:
        return vars(_Profiles.of(canonical(links[cuts[block] : cuts[block + 1]]), rows, most))

    found = by_blocks("profiles", [links.indptr, *rows_of(rows), most], of_block, count)
    sums = stacked_rows([own["sums"] for own in found])
    return vars(_Profiles(sums, concatenated([own["counts"] for own in found])))


@dataclass(frozen=True)
class _Column:
    description: Description
    most_partners: int
    rows: ByEnd[Csr]
    profiles: dict[bool, ByEnd[_Profiles]]
    """Under True the sources' profiles of their targets, and under False the reverse, where it tells."""
    averages: dict[bool, Floats]
    """Likewise, the mean row over all links."""


class PartnerAttributes(FeatureGroup):
    name = "partner_attributes"

    @classmethod
    def plan(cls, survey: Survey) -> Record | None:
        columns, degrees = {}, survey.snapshot.degrees
        budget = _FREE_ENTRIES + _ENTRIES_PER_LINK * len(survey.snapshot.links)
        for description in describe(survey.snapshot.network, survey.descriptions):
            rows, most = description.rows, 2**16
            tokens = rows.nnz / np.count_nonzero(np.diff(rows.indptr))
            while most > 4 and np.minimum(np.minimum(degrees, most) * tokens, rows.shape[1]).sum() > budget:
                most //= 2
            columns[description.name] = {"sides": survey.descriptions[description.name], "partners": most}
        return {"columns": columns} if columns else None

    @classmethod
    def carry_over(cls, settings: Record, network: Network, rng: np.random.Generator) -> Record | None:
        return settings if len(describe(network, settings["columns"])) == len(settings["columns"]) else None

    def __init__(self, settings: Record, evidence: Evidence) -> None:
        super().__init__(settings, evidence)
        snapshot, self._columns = evidence.snapshot, []
        known = {
            description.name: description for description in describe(snapshot.network, settings["columns"])
        }
        for name, column in settings["columns"].items():
            rows, most = known[name].rows, int(column["partners"])
            require(most > 0, "partners")
            profiles, averages = {}, {}
            for of_targets in (side for side in (False, True) if column["sides"][side]):
                links = snapshot.adjacency[not of_targets]
                stored = evidence.index(
                    f"profiles of targets: {of_targets or not snapshot.layout.directed}, by {name}",
                    partial(_profiles_record, links, rows, most),
                )
                profiles[of_targets] = ByEnd.known(_Profiles(**stored))
                side = np.zeros(snapshot.layout.size)
                side[span(snapshot.layout.side(of_targets))] = 1
                received = side * np.diff(snapshot.adjacency[of_targets].indptr) * (np.diff(rows.indptr) > 0)
                averages[of_targets] = received @ rows / max(received.sum(), 1)
            self._columns.append(_Column(known[name], most, ByEnd.known(rows), profiles, averages))
        self._usual = [self._usual_likeness(column, column.rows.nodes) for column in self._columns]
        self._usual_of_pivots = self._usual

    @staticmethod
    def _usual_likeness(column: _Column, rows: Csr) -> dict[bool, Floats]:
        return {side: rows @ average for side, average in column.averages.items()}

    def with_new(self, evidence: Evidence, new: Newcomers) -> Self:
        group, links = super().with_new(evidence, new), new.links.matrix()
        group._columns = []
        for column in self._columns:
            own = _Profiles.of(links, column.rows.nodes, column.most_partners)
            profiles = {side: profile.with_new(own) for side, profile in column.profiles.items()}
            rows = column.rows.with_new(column.description.new_rows(new.nodes))
            group._columns.append(replace(column, rows=rows, profiles=profiles))
        group._usual_of_pivots = [
            self._usual_likeness(column, column.rows.pivots) for column in group._columns
        ]
        return group

    def values(self, batch: PairBatch) -> Blocks:
        layout = self.evidence.layout
        for place, column in enumerate(self._columns):

            def view(by_target: bool, place: int = place, column: _Column = column) -> Floats:
                of_targets = not by_target
                (profiles, owners), (rows, nodes) = (
                    column.profiles[of_targets].of(batch, by_target),
                    column.rows.of(batch, of_targets),
                )
                usual = ByEnd(self._usual[place], self._usual_of_pivots[place]).of(batch, of_targets)[0][
                    of_targets
                ][nodes]
                total = sparse_dots(profiles.sums, rows, owners, nodes)
                mean = (total + _PRIOR_PARTNERS * usual) / (profiles.counts[owners] + _PRIOR_PARTNERS)
                # Relative to the usual likeness, which is tiny for a rare word and large for a common genre.
                return np.arcsinh([(mean - usual) / (np.abs(usual) + 0.003), 10 * total])

            if layout.symmetric:
                blocks = [from_source(layout, view)]
            else:
                blocks = [view(not of_targets) for of_targets in column.profiles]
            if not layout.bipartite:
                blocks.append(
                    sparse_dots(column.rows.pivots, column.rows.nodes, batch.pivots, batch.others)[None]
                )
            yield column.description.name, np.concatenate(blocks)

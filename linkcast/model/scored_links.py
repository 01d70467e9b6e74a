"""Which of a user's test links a model is judged on."""

from dataclasses import dataclass, replace

import numpy as np

from linkcast.model.held_links import TestLinks
from linkcast.model.parts import ModelParts
from linkcast.network import Network, Pairs
from linkcast.network.lineage import is_same_shape, numbers_in
from linkcast.network.own_rows import link_positions
from linkcast.network.snapshots import Question, Snapshot
from linkcast.numerics.arrays import Ints, Mask, pair_keys
from linkcast.numerics.products import entries
from linkcast.predicting.relations import RelationRankers
from linkcast.readers.tables.table import counted, examples
from linkcast.schema.errors import InputError, Sentence, in_file, option


@dataclass(frozen=True)
class ScoredLinks:
    """By the model's node numbers, and in the test's order. With `relations`, a value is a relation."""

    parts: ModelParts
    relations: RelationRankers | None
    links: Pairs
    non_links: Pairs
    trained: int
    """How many of the test links the model trained on."""
    notes: list[str]
    test: Network
    numbers: Ints
    """Per node of the test."""

    def in_test(self, nodes: Ints) -> Ints:
        order = np.argsort(self.numbers)
        return order[self.numbers[order].searchsorted(nodes)].astype(np.int32)

    def test_relations(self, links: Pairs) -> Ints:
        """Each one's number among the test's relations."""
        if self.relations is None:
            return np.zeros(len(links), np.int32)
        codes = {name: code for code, name in enumerate(self.test.events.relation_names)}
        return np.array([codes.get(name, -1) for name in self.relations.labels])[links.values.astype(int)]

    def shared_with(self, other: "ScoredLinks") -> "ScoredLinks":
        """Without what the `other` model is not asked, such as the links that it trained on."""

        def keys(own: ScoredLinks) -> tuple[Ints, Ints]:
            places = link_positions(own.test, own.in_test(own.links.sources), own.in_test(own.links.targets))
            sources, targets = map(own.in_test, (own.non_links.sources, own.non_links.targets))
            return pair_keys(places, own.test_relations(own.links)), pair_keys(sources, targets)

        links, non_links = map(np.isin, keys(self), keys(other))
        return replace(self, links=self.links[links], non_links=self.non_links[non_links])


def scored_links(parts: ModelParts, test: TestLinks) -> ScoredLinks:
    whole, own = parts.whole, test.network
    network, question = whole.network, whole.question
    relations = parts.relations.rankers if parts.relations and own.events.relation_names else None
    if not is_same_shape(network, own):
        raise InputError("These test links were read for another kind of network. Read them for this model.")
    numbers, notes, non_links = _numbers_in(network, own), list(own.notes), test.non_links
    if question.timed and _are_mostly_earlier(own, numbers, whole):
        notes.append(
            Sentence(
                "Most test links are older than their source's latest link, and this model predicts the "
                "next ones. To find links that are missing from the past, fit with "
                f"{option('use_time', 'false')}.",
                "doubtful",
            )
        )
    rated = Snapshot.whole(own, Question(min_weight=question.min_weight), by_relation=relations is not None)
    links, liked = (own.links, rated.liked) if relations is None else _by_relation(rated, relations, notes)
    if relations is not None:
        non_links = replace(non_links, values=np.full(len(non_links), links.values[0]))
    if question.min_weight is not None and own.weighted:
        links = links[liked]
        if disliked := np.count_nonzero(~liked):
            notes.append(
                f"Left out {counted(disliked, 'test link')} under "
                f"{option('min_weight', format(question.min_weight, 'g'))}."
            )
    elif question.min_weight is not None:
        notes.append("The test links have no weights, so all are taken to reach the model's min_weight.")
    links, non_links = (
        Pairs(numbers[pairs.sources], numbers[pairs.targets], pairs.values) for pairs in (links, non_links)
    )
    rows = whole.with_dislikes.adjacency[0]

    def were_seen(pairs: Pairs) -> Mask:
        seen = are_known(pairs, network)
        known = pairs[seen]
        if relations is None:
            seen[seen] = entries(rows, known.sources, known.targets) > 0
        else:
            seen[seen] = relations.snapshot.relation_graph.has(
                known.sources, known.values.astype(np.int32), known.targets
            )
        return seen

    is_trained, is_known = were_seen(links), are_known(non_links, network)
    if trained := int(is_trained.sum()):
        fate = "are scored, as it predicts repeats" if question.repeats else "are not scored"
        notes.append(f"The model trained on {trained:,} of the test links, which {fate}.")
    if not is_known.all():
        notes.append(f"Left out {counted((~is_known).sum(), 'non-link')} with an unknown id.")
    non_links = non_links[is_known]
    if not question.repeats:
        if (is_link := were_seen(non_links)).any():
            notes.append(
                f"Left out {counted(is_link.sum(), 'non-link')} that the model's network has as links."
            )
        links, non_links = links[~is_trained], non_links[~is_link]
    if not len(links):
        if trained:
            raise InputError(
                f"{in_file(own.origin)}: the model trained on every test link, so none can be scored. Fit on "
                f"the network without them, or with {option('repeats', 'true')} to predict further events on "
                "known pairs."
            )
        raise InputError(
            f"{in_file(own.origin)}: every row is under the model's min_weight. Give some that reach it."
        )
    if unknown := np.count_nonzero(~are_known(links, network)):
        notes.append(
            f"Counted {counted(unknown, 'test link')} with an unknown id as missed, by every method."
        )
    return ScoredLinks(parts, relations, links, non_links, trained, notes, own, numbers)


def _are_mostly_earlier(test: Network, numbers: Ints, whole: Snapshot) -> bool:
    if not test.events.timed:
        return False
    own, latest = whole.histories, np.full(max(whole.network.size, numbers.max() + 1), -np.inf)
    np.maximum.at(latest, own.owners, own.times)
    return bool(
        np.mean(test.events.times < latest[numbers[test.links.sources[test.events.link_numbers]]]) > 0.5
    )


def _by_relation(test: Snapshot, relations: RelationRankers, notes: list[str]) -> tuple[Pairs, Mask]:
    """The test links in the model's relations, each valued by its relation, and which are no dislikes."""
    rows, names = test.network.events.triples, test.network.events.relation_names
    places = {label: place for place, label in enumerate(relations.labels)}
    codes = np.array([*(places.get(label, -1) for label in names), -1])[rows.relations]
    if (lacking := codes < 0).any():
        strange = examples([label for label in names if label not in places]) or "no kind"
        if lacking.all():
            raise InputError(
                f"{in_file(test.network.origin)}: the test links have {strange}, and the model has "
                f"{examples(relations.labels)}. Name the column of kinds with {option('label')}, or set "
                f"{option('label', 'none')} to ask for any link."
            )
        notes.append(
            f"Left out {counted(lacking.sum(), 'test link')} of a kind that the model lacks ({strange})."
        )
    return Pairs(rows.sources, rows.targets, codes.astype(float))[~lacking], test.liked[~lacking]


def _numbers_in(network: Network, test: Network) -> Ints:
    """Per node of `test`, its number in `network`, or for an unknown id a number of its own beyond those."""
    found = numbers_in(network, test)
    return np.where(found < 0, network.size + np.arange(test.size), found).astype(np.int32)


def are_known(pairs: Pairs, network: Network) -> Mask:
    return np.maximum(pairs.sources, pairs.targets) < network.size

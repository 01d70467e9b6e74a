"""A network's size and kind, as the record that previews and the service report."""

from linkcast.network.structure import Network
from linkcast.schema.resources import NetworkSummary


def summary_of(network: Network) -> NetworkSummary:
    return NetworkSummary(
        name=network.name,
        nodes=network.size,
        sources=len(network.side(False)) if network.bipartite else None,
        targets=len(network.side(True)) if network.bipartite else None,
        edges=len(network.links),
        directed=network.directed,
        bipartite=network.bipartite,
        weighted=network.weighted,
        weight_type=network.weight_type,
        timed=network.events.timed,
        covariates=network.covariates,
        id_types=network.habits.id_types,
        columns=network.columns,
        names=network.names,
        labels=network.events.triples_per_relation(),
    )

"""A network's size and kind, as the record that previews and the service report."""

from linkcast.network.structure import Network
from linkcast.schema.resources import NetworkSummary


def summary_of(network: Network) -> NetworkSummary:
    types = network.types
    sides = types.names if network.bipartite and types.names else (None, None)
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
        node_types={
            name: len(own) for name, own in zip(types.names, types.ranges(network.size), strict=False) if name
        },
        source_type=sides[0],
        target_type=sides[1],
    )

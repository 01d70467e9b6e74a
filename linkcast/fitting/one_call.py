"""`linkcast.fit`: from any source to a model in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

from linkcast.fitting.first_fit import compiling_ahead
from linkcast.fitting.pipeline import fit as fit_network
from linkcast.fitting.relation_task import tells_relations_apart
from linkcast.glm.estimator import choose_solver
from linkcast.model import Model
from linkcast.model.stage_lines import Callback, progress_callback
from linkcast.network import Network
from linkcast.network.pair_space import Layout
from linkcast.readers import Source, read_network
from linkcast.schema.errors import InputError
from linkcast.schema.options import FitOptions, validated
from linkcast.schema.read_options import ReadOptions


def fit(
    network: Network | Source,
    *,
    nodes: Source | Sequence[Source] | None = None,
    source_nodes: Source | Sequence[Source] | None = None,
    target_nodes: Source | Sequence[Source] | None = None,
    pairs: Source | None = None,
    sets: Source | Sequence[Source] | Mapping[str, Source] | None = None,
    unobserved: Source | None = None,
    warm_start: Model | None = None,
    progress: Callback | bool | None = None,
    **options: Any,
) -> Model:
    """Fit a model to `network`: a `Network`, or whatever `read_network` takes.

    `nodes`, `source_nodes`, `target_nodes`, `pairs`, `sets` and `unobserved` are as in `read_network`.
    `warm_start` is an earlier model to start from. `progress(stage, fraction)` is called often, on this
    thread, and an exception from it ends the fit; `progress=True` prints a line per stage. `options` are the
    fields of `ReadOptions` and `FitOptions` in `linkcast.schema.options`.

    >>> model = linkcast.fit("friends.csv", nodes="people.csv", effort="quick")
    """
    reading = {name: options.pop(name) for name in (*ReadOptions.model_fields, "limits") if name in options}
    reading |= {"nodes": nodes, "source_nodes": source_nodes, "target_nodes": target_nodes}
    reading |= {"pairs": pairs, "sets": sets, "unobserved": unobserved}
    reading = {name: value for name, value in reading.items() if value is not None}
    # Checked first, so that a misspelt option does not wait for a long file to be read.
    checked = validated(FitOptions, options)
    if warm_start and not isinstance(warm_start, Model):
        raise InputError("`warm_start` must be a `Model`. Open a saved one with `Model.load`.")
    if not isinstance(network, Network):
        network = read_network(network, **reading)
    elif reading:
        raise InputError(
            f"`{next(iter(reading))}`: a `Network` has been read, and never changes. Give this to "
            "`read_network`, or use `revise_network`."
        )
    with compiling_ahead(kernel_needs(network, checked)):
        return fit_network(network, progress=progress_callback(progress), warm_start=warm_start, **options)


def kernel_needs(network: Network, options: FitOptions) -> list[str]:
    needs = {
        choose_solver(Layout.of(network), len(network.links), options): True,
        "reranked": options.rerank,
        "described": options.rerank and bool(network.attributes or network.sets),
        "timed": options.rerank and network.events.timed and options.use_time,
        "relations": tells_relations_apart(network, options),
    }
    return [name for name, is_needed in needs.items() if is_needed]

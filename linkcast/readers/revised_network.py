"""`revise_network`: a new network from an old one and a list of changes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from linkcast.network import Network
from linkcast.numerics.arrays import Mask
from linkcast.readers.assembly.delta import Delta, Found, apply_additions, apply_removals
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.files.loading import Source
from linkcast.readers.new_delta import read_additions, read_removals
from linkcast.readers.new_network import start_reading
from linkcast.readers.tables.table import Reading, Table, counted, examples, first, shown
from linkcast.schema.errors import InputError
from linkcast.schema.limits import Limits, check
from linkcast.schema.options import AbsentPairs
from linkcast.schema.read_options import TYPE_OPTIONS


def revise_network(
    network: Network,
    *,
    add_edges: Source | None = None,
    remove_edges: Source | None = None,
    add_nodes: Source | Sequence[Source] | None = None,
    remove_nodes: Source | None = None,
    add_pairs: Source | None = None,
    remove_pairs: Source | None = None,
    add_sets: Sequence[Source] | Mapping[str, Source] | None = None,
    remove_sets: Sequence[Source] | Mapping[str, Source] | None = None,
    add_unobserved: Source | None = None,
    remove_unobserved: Source | None = None,
    remove_covariates: Sequence[str] | None = None,
    name: str | None = None,
    node_id: str | None = None,
    names: str | None = None,
    source_type: str | None = None,
    target_type: str | None = None,
    node_type: str | None = None,
    missing: str | Sequence[str] | None = None,
    absent_pairs: AbsentPairs | None = None,
    limits: Limits | Mapping[str, int] | None = None,
) -> Network:
    """A changed copy of `network`. Removals come first, so removing and adding a link replaces its weight.

    A link of `add_edges` that is there gains the weight or kind, or takes the rating. A row of `remove_edges`
    that names a kind removes only that kind of its pair, and a removed link leaves its nodes. `add_nodes`,
    one table or a list of them, and `add_pairs` replace old values. `remove_nodes` takes their links too.
    `remove_pairs`, `add_sets`, `remove_sets`, `add_unobserved` and `remove_unobserved` are tables too, and
    `remove_covariates` is a list of names. `name`, `node_id`, `names`, `source_type`, `target_type`,
    `node_type`, `missing`, `absent_pairs` and `limits` are as in `read_network`.

    >>> revised = linkcast.revise_network(network, add_edges=[("ann", "visitor")], remove_nodes=["bob"])
    """
    given = dict(locals())
    options = {
        "name": name,
        "node_id": node_id,
        "names": names,
        "missing": missing,
        "absent_pairs": absent_pairs,
    } | {name: given[name] for name in TYPE_OPTIONS}
    reading = replace(start_reading(limits, options, network), earlier=network.columns)
    draft = Draft.of(network, reading)
    delta = read_removals(Draft.of(network, reading, draft.numbering), given)
    _report_absent_pairs(delta, apply_removals(draft, delta), reading)
    # What is added is read by the nodes and relations that the removals leave.
    read_additions(replace(draft, types_before=draft.numbering.types), given, delta)
    apply_additions(draft, delta)
    if not len(draft.numbering):
        raise InputError("remove_nodes: the revision would leave no node. Delete the network instead.")
    check(reading.limits, "max_links", len(draft.links.pairs), "The revised network")
    return draft.finish(name or network.name, network.origin, network.columns)


def _report_absent_pairs(delta: Delta, found: Found, reading: Reading) -> None:
    if delta.removed_links is not None and not found.links.all():
        table, relations = delta.removed_links
        label = relations[first(~found.links)]
        state = "a link" if label is None else f"a link of the kind {shown(label)}"
        _report_absent(table, ~found.links, state, reading)
    if delta.removed_unobserved is not None:
        _report_absent(delta.removed_unobserved, ~found.unobserved, "unobserved", reading)
    if delta.removed_values is not None:
        _report_absent(delta.removed_values, ~found.values, "given a value", reading)


def _report_absent(table: Table, absent: Mask, state: str, reading: Reading) -> None:
    """A removal that removes nothing is a mistake; one that removes less than it lists gets a note."""
    if not absent.any():
        return
    row = first(absent)
    example = examples(table.row(row)[:2])
    if absent.all():
        raise table.error(
            row, f"{example} is not {state}, nor is any other row. Check the ids and their order."
        )
    reading.note(
        table.name, f"skipped {counted(absent.sum(), 'row')} such as {example}, which is not {state}."
    )

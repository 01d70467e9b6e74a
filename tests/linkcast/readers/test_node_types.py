import io
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from linkcast import FormatError, InputError, Network, preview_network, read_network, revise_network
from linkcast.network.changes import NetChanges
from linkcast.network.domains import Domains
from linkcast.network.summary import summary_of
from linkcast.readers.changed_network import changed_network
from tests.support.typed import ENDS, SIZES, spelt_rows, typed_rows

FRAME = pl.DataFrame(typed_rows())


def triples(network):
    keys, links = network.keys_of(range(network.size)), network.events.triples
    names = network.events.relation_names
    return {
        (names[r], *sorted((keys[a], keys[b])))
        for a, b, r in zip(links.sources, links.targets, links.relations, strict=True)
    }


def ends(network):
    names = network.types.names
    return {name: [(names[a], names[b]) for a, b in own] for name, own in network.domains.ends.items()}


def of_relation(relation):
    source, target = ENDS[relation]
    return FRAME.filter(relation=relation).select(**{f"{source}_id": "src_id", f"{target}_id": "dst_id"})


@pytest.fixture(scope="module")
def network():
    return read_network(FRAME)


def test_each_type_has_its_own_ids(network):
    assert summary_of(network).node_types == SIZES
    assert network.ids.count("5") == 3 and not network.bipartite
    assert ends(network) == {name: [own] for name, own in ENDS.items()}
    roles = preview_network(FRAME).tables[0].roles
    assert roles == ["source_type", "source", "label", "target_type", "target"]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x_type x_id relation y_type y_id", {}),
        ("head_type head relation tail_type tail", {}),
        ("sourceType source label targetType target", {}),
        ("of a relation to b", {"source": "a", "target": "b", "source_type": "of", "target_type": "to"}),
    ],
)
def test_the_columns_of_types_are_found_or_named(network, header, options):
    frame = FRAME.rename(dict(zip(FRAME.columns, header.split(), strict=True)))
    assert triples(read_network(frame, **options)) == triples(network)


def test_none_reads_the_ids_alone():
    assert read_network(FRAME, source_type="none", source="src_id", target="dst_id").size == 30


def test_one_type_at_each_end_names_the_sides():
    rows = [{"customer": n % 7, "product": n % 5} for n in range(20)]
    assert read_network(rows).types.names == ("customer", "product")
    network = read_network(rows, source_type="customer", target_type="product")
    assert network.bipartite and network.size == 12
    bare = read_network([list(row.values()) for row in rows], source_type="Buyer", target_type="Beer")
    assert summary_of(bare).node_types == {"Buyer": 7, "Beer": 5}
    with pytest.raises(InputError, match="links 'Buyer' to 'Beer'"):
        revise_network(bare, add_edges=typed_rows()[:3])


def test_an_end_without_types_is_named_by_its_heading_or_refused():
    drugs = FRAME.filter(src_type="drug").drop("src_type")
    assert (
        summary_of(read_network(drugs.rename({"src_id": "drug"}), target_type="dst_type")).node_types == SIZES
    )
    with pytest.raises(InputError, match="only one end has a node type"):
        read_network(drugs, target_type="dst_type")


def test_a_table_whose_headings_name_no_types_joins_the_others_by_id():
    users = [f"u{n}" for n in range(20)]
    follows = pl.DataFrame({"follower": users[1:], "followee": users[:-1]})
    buys = pl.DataFrame({"user": users, "item": ["tea", "jam"] * 10})
    nodes = [{"id": "tea", "type": "Item", "price": 2}]
    network = read_network({"follow": follows, "buy": buys}, nodes=nodes)
    assert summary_of(network).node_types == {"item": 2, "user": 20}


def test_several_tables_are_a_relation_each(network, tmp_path):
    assert triples(read_network({name: of_relation(name) for name in ENDS})) == triples(network)
    for name in ENDS:
        of_relation(name).write_csv(tmp_path / f"{name}.csv")
    assert triples(read_network([str(tmp_path / f"{name}.csv") for name in ENDS])) == triples(network)


def test_tables_that_are_headed_alike_share_their_nodes():
    views = [{"user": n % 6, "item": n % 5, "time": n + 100} for n in range(20)]
    network = read_network({"view": pl.DataFrame(views), "buy": pl.DataFrame(views[:5]).drop("time")})
    assert network.bipartite and network.size == 11 and network.events.times.min() == 100
    assert network.events.triples_per_relation() == {"buy": 5, "view": 20}


def test_rows_of_tuples_are_one_table():
    assert read_network([[(0, 0), (0, 1)], [(0, 1), (1, 1)]]).size == 3


def test_each_type_has_its_own_columns():
    drugs = pl.DataFrame({"drug_id": range(24), "mass": np.arange(24) + 0.5})
    genes = pl.DataFrame({"id": range(30), "type": "gene", "length": np.arange(30) + 0.25})
    network = read_network(FRAME, nodes=[drugs, genes])
    drug, gene = network.number("drug:5"), network.number("gene:5")
    assert network.attributes["mass"][drug] == 5.5 and np.isnan(network.attributes["mass"][gene])
    assert network.attributes["length"][gene] == 5.25
    with pytest.raises(InputError, match="the id '0' has the types"):
        read_network(FRAME, nodes=drugs.rename({"drug_id": "id"}))


def test_a_node_table_gives_types_only_where_the_relations_keep_to_them():
    nodes = [{"id": f"{name}{n}", "kind": name} for name, size in SIZES.items() for n in range(size)]
    assert summary_of(read_network(spelt_rows(), nodes=nodes)).node_types == SIZES
    assert not read_network(spelt_rows(), nodes=nodes, node_type="none").types.names
    ordinary = [{"id": node["id"], "kind": "ab"[place % 2]} for place, node in enumerate(nodes)]
    assert not read_network(spelt_rows(), nodes=ordinary).types.names
    assert read_network(spelt_rows(), nodes=ordinary, node_type="kind").types.names == ("a", "b")
    with pytest.raises(InputError, match="names no column"):
        read_network(spelt_rows(), nodes=nodes, node_type="sort")


def test_ids_that_collide_in_a_node_table_need_the_ends_types():
    nodes = [{"id": n, "type": name} for name, size in SIZES.items() for n in range(size)]
    with pytest.raises(InputError, match="Add the columns source_type"):
        read_network(FRAME.select(source="src_id", target="dst_id", relation="relation"), nodes=nodes)


def test_types_are_inferred_only_where_relations_keep_apart():
    network = read_network(spelt_rows())
    found = {
        (node.rstrip("0123456789"), own) for node, own in zip(network.ids, network.domains.types, strict=True)
    }
    assert len(found) == len({own for _, own in found}) == 3
    rng = np.random.default_rng(0)
    mixed = [(f"n{a}", f"n{b}", "xy"[a % 2]) for a, b in rng.integers(40, size=(300, 2))]
    assert read_network(mixed, label=3).domains is None
    sparse = [(f"a{n}", f"b{n}", "xy"[n % 2]) for n in range(100)]
    assert read_network(sparse, label=3, bipartite=False).domains is None


def test_a_revision_finds_types_by_the_relation(network):
    revised = revise_network(
        network,
        add_edges=[{"source": 99, "target": 20, "relation": "treats"}],
        remove_nodes=[{"id": 5, "node_type": "gene"}],
    )
    assert ("treats", "disease:20", "drug:99") in triples(revised)
    assert summary_of(revised).node_types == {"disease": 16, "drug": 25, "gene": 29}
    assert ends(revised) == ends(network)
    assert revise_network(network, remove_nodes=["gene:5"]).ids.count("5") == 2
    with pytest.raises(InputError, match="the id '5' has the types"):
        revise_network(network, remove_nodes=["5"])


def test_a_revision_brings_a_type_and_widens_a_relation(network):
    row = {"src_type": "bio:diet", "src_id": 5, "relation": "treats", "dst_type": "disease", "dst_id": 5}
    revised = revise_network(network, add_edges=[row])
    assert sorted(ends(revised)["treats"]) == [("bio:diet", "disease"), ("drug", "disease")]
    assert ends(revise_network(revised, remove_edges=[row])) == ends(network)


def test_a_revision_joins_inferred_types_that_a_link_bridges():
    network = read_network(spelt_rows())
    turned = revise_network(network, add_edges=[{"source": "disease1", "target": "x", "relation": "treats"}])
    assert turned.domains.types[turned.number("x")] == turned.domains.types[turned.number("drug1")]
    bridged = revise_network(
        network, add_edges=[{"source": "drug1", "target": "gene2", "relation": "treats"}]
    )
    assert bridged.domains.types[bridged.number("gene1")] == bridged.domains.types[bridged.number("disease1")]


def test_changes_hold_for_a_network_that_has_gained_or_lost_its_types():
    nodes = [{"id": f"{name}{n}", "kind": name} for name, size in SIZES.items() for n in range(size)]
    for network, change in (
        (read_network(spelt_rows(), nodes=nodes), {"remove_nodes": [("drug1", False)]}),
        (read_network(spelt_rows()), {"remove_nodes": [("drug:drug1", False)], "keyed": True}),
    ):
        (changes := NetChanges(network)).apply(change)
        assert {*network.ids} - {*changed_network(network, changes).ids} == {"drug1"}


def test_a_file_keeps_the_types_and_is_checked(network):
    def reloaded(own):
        own.save(file := io.BytesIO())
        return Network.load(io.BytesIO(file.getvalue()))

    assert reloaded(network).types == network.types and ends(reloaded(network)) == ends(network)
    for damage in (
        {"domains": Domains(network.domains.types[1:], network.domains.ends)},
        {"domains": Domains(network.domains.types, {"treats": [(0, 3)]})},
        {"domains": Domains(network.domains.types, {"treats": []})},
        {"types": replace(network.types, starts=(50, 15))},
    ):
        with pytest.raises(FormatError):
            reloaded(replace(network, **damage))

"""Cells that hold several values: sets, vectors, and text that only looks like either."""

import io
import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest

from linkcast import InputError, TooLargeError, read_network, revise_network
from linkcast.readers import Limits
from tests.support.reading import checked, file, members, values

HELD = [["Drama"], ["Action", "Sci Fi"], ["Drama", "Action"], ["Sci Fi", "Drama", "War"], []]
MEMBERS = {(str(node), item) for node, items in enumerate(HELD) for item in items}


def with_column(cells, part="nodes", **options):
    frame = cells if hasattr(cells, "columns") else pl.DataFrame({"id": range(len(cells)), "kind": cells})
    edges = [[n, n + 1] for n in range(len(frame) - 1)]
    return checked(read_network(edges, **{part: frame if part == "nodes" else {"kind": frame}}, **options))


@pytest.mark.parametrize("part", ["nodes", "sets"])
@pytest.mark.parametrize(
    "spelt",
    ["|".join, "; ".join, ",".join, list, repr, lambda items: str(np.array(items))],
    ids=["pipe", "semicolon", "comma", "list", "python", "numpy"],
)
def test_every_spelling_of_several_values_is_a_set(spelt, part):
    network = with_column([spelt(items) for items in HELD], part)
    assert members(network, "kind") == MEMBERS
    assert (network.covariates, network.notes) == (["kind"], [])


def test_list_columns_of_pandas_and_parquet_are_sets():
    for convert in (list, tuple, np.array):
        frame = pd.DataFrame({"id": range(5), "kind": [convert(items) for items in HELD]})
        assert members(with_column(frame), "kind") == MEMBERS
    pl.DataFrame({"id": range(5), "kind": HELD}).write_parquet(parquet := io.BytesIO())
    assert members(read_network([[0, 1]], nodes=file(parquet.getvalue())), "kind") == MEMBERS


@pytest.mark.parametrize(
    "cells",
    [
        ["Door, The", "Road, The", "Moon", "Bus, A", "Good, Bad and Ugly"],
        [f"{last}, {first}" for last, first in itertools.product(["Lee", "Fox", "Ray"], ["Al", "Bo", "Cy"])],
        ["Salem, OR", "Salem, MA", "Bend, OR", "Boston, MA", "Bend, OR"],
        ["Jan 5, 2020", "Jan 5, 2021", "Feb 1, 2020", "Feb 1, 2021"],
        ["I came; I saw", "It rained; we left", "Fine", "Slow; never again"],
        ["Rain due | News", "Cats win | News", "Tax cut | News"],
        ["[deleted]", "[removed]", "kept", "(none)"],
        ['{"a": 1, "b": 2}', '{"a": 2, "b": 1}'],
    ],
)
def test_titles_places_and_free_text_stay_whole(cells):
    network = with_column(cells)
    assert not network.sets and values(network.attributes["kind"]) == cells


def test_numbers_of_one_length_are_a_vector_and_of_several_lengths_a_set():
    network = with_column([[0.5, -1e-9], None, [2.0, 3.0]])
    assert network.vectors == {"kind": network.covariates} == {"kind": ["kind_1", "kind_2"]}
    assert values(network.attributes["kind_2"]) == [-1e-9, None, 3]
    assert members(with_column([[7, 8], [8]]), "kind") == {("0", "7"), ("0", "8"), ("1", "8")}
    revision = revise_network(network, add_nodes=[{"id": 1, "kind": [8, 9]}])
    assert values(revision.attributes["kind_2"]) == [-1e-9, 9, 3]
    with pytest.raises(InputError, match="lists of 2 numbers"):
        revise_network(network, add_nodes=[{"id": 1, "kind": [1, 2, 3]}])
    assert revise_network(network, remove_covariates=["kind"]).covariates == []


def test_a_revision_splits_cells_as_the_network_did_and_keeps_their_text_in_step():
    network = with_column(["|".join(items) for items in HELD])
    changes = {"add_sets": {"kind": [[4, "New|Old"]]}, "remove_sets": {"kind": [[1, "Action"]]}}
    revision = checked(revise_network(network, add_nodes=[{"id": 0, "kind": "Noir|War"}], **changes))
    gone, new = {("0", "Drama"), ("1", "Action")}, {("0", "Noir"), ("0", "War"), ("4", "New"), ("4", "Old")}
    assert members(revision, "kind") == MEMBERS - gone | new
    texts = ["Noir|War", "Sci Fi", "Drama|Action", "Sci Fi|Drama|War", "New|Old"]
    assert values(revision.attributes["kind"]) == texts


def test_the_items_of_cells_keep_to_the_limits():
    with pytest.raises(TooLargeError, match="max_links"):
        with_column(HELD, limits=Limits(max_links=7))

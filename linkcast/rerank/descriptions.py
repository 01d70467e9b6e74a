"""Each attribute, set or vector as rows of tokens, so that the likeness of two nodes is a dot product.

Stored rerankers were trained on these rows, so what a column's tokens are never changes.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from linkcast.glm.covariates.sets import item_rows, item_weights, rarities, tfidf
from linkcast.glm.covariates.terms import new_cell, spellings
from linkcast.glm.covariates.vectors import vectors_of
from linkcast.network import Categories, Network
from linkcast.numerics.arrays import Csr, Floats, canonical, csr
from linkcast.schema.list_options import NewNode

_FEWEST_IN_SERIES, _FEWEST_IN_ALL = 8, 16
_MOST_COMPONENTS = 48
_LIKE_SPREADS = 10
_MOST_TOKENS, _PART = 100_000, 4
# With fewer different cells, a column is a category even if its values are phrases.
_FEWEST_TEXTS = 50
# Chinese and Japanese have no spaces, so there each character counts as a word.
_WORD = r"\p{Han}|[\w&&\P{Han}]+"
_LAST_YEAR = r".*\b(1[5-9][0-9]{2}|20[0-9]{2})\b"
# A number is shared between its two nearest knots, on a coarse and on a fine scale of its quantiles.
_KNOTS = (5, 25)

NewRows = Callable[[Sequence[NewNode]], Csr]


@dataclass(frozen=True)
class Description:
    name: str
    columns: list[str]
    rows: Csr
    """nodes x tokens. A row has length 1, or 0 for a node that the column does not describe."""
    new_rows: NewRows


# Every fold of a fit asks for the same network's descriptions.
_Encoded = dict[str, tuple[list[str], Csr, Callable[..., Csr]]]
_described: WeakKeyDictionary[Network, _Encoded] = WeakKeyDictionary()
_in_parts: WeakKeyDictionary[Network, _Encoded] = WeakKeyDictionary()


def describe(network: Network, names: Collection[str] | None = None) -> list[Description]:
    """Those with these `names`, or all that give two nodes something in common."""
    if network not in _described:
        found = {
            name: (columns, rows, encode) for name, columns, rows, encode in _encodings(network) if rows.nnz
        }
        _described[network] = found
    return [
        Description(name, columns, rows, partial(encode, network))
        for name, (columns, rows, encode) in _described[network].items()
        if names is None or name in names
    ]


def has_words(network: Network, name: str) -> bool:
    values = network.attributes.get(name)
    return isinstance(values, Categories) and name not in network.sets and len(values.levels) >= _FEWEST_TEXTS


def word_parts(network: Network, name: str) -> Description:
    """A text by the runs of four characters in its words, which plurals and other spellings mostly share."""
    if name not in (known := _in_parts.setdefault(network, {})):
        values = network.attributes[name]
        assert isinstance(values, Categories)
        texts = pl.Series([*values.levels, None], dtype=pl.String).gather(values.codes)
        encode = _text_encoder(texts, _parts)
        known[name] = [name], encode(texts), partial(_new_texts, name, values, encode)
    columns, rows, encode_new = known[name]
    return Description(name, columns, rows, partial(encode_new, network))


def _encodings(
    network: Network,
) -> Iterator[tuple[str, list[str], Csr, Callable[[Network, Sequence[NewNode]], Csr]]]:
    """A name, the columns, the rows, and how new nodes get theirs. None of it refers back to the network."""
    for name, held in network.sets.items():
        weights = item_weights(held.members)
        yield name, [name], tfidf(canonical(held.members), weights), partial(_new_items, name, weights)
    vectors = vectors_of(network, _FEWEST_IN_SERIES, _FEWEST_IN_ALL)
    for name, columns in vectors.items():
        cells = np.column_stack([network.attributes[column] for column in columns])  # type: ignore[misc]
        encode = _vector_encoder(cells)
        yield name, columns, encode(cells), partial(_new_numbers, columns, encode)
    coordinates = {column for columns in vectors.values() for column in columns}
    for name, values in network.attributes.items():
        if name in coordinates or name in network.sets:
            continue
        if not isinstance(values, Categories):
            if name not in network.names.attributes:
                encode = _number_encoder(values)
                yield name, [name], encode(values), partial(_new_numbers, [name], encode)
            continue
        texts = pl.Series([*values.levels, None], dtype=pl.String).gather(values.codes)
        encode_texts = _text_encoder(texts, _cells_and_words if has_words(network, name) else _cells)
        yield name, [name], encode_texts(texts), partial(_new_texts, name, values, encode_texts)
        if has_words(network, name) and 2 * (years := _years(texts)).count() > texts.count():
            encode_texts = partial(_through_years, _number_encoder(years.to_numpy()))
            yield f"{name}:year", [name], encode_texts(texts), partial(_new_texts, name, values, encode_texts)


def _new_items(name: str, weights: Floats, network: Network, nodes: Sequence[NewNode]) -> Csr:
    return tfidf(item_rows(network, name, nodes), weights)


def _new_numbers(
    columns: list[str], encode: Callable[[Floats], Csr], network: Network, nodes: Sequence[NewNode]
) -> Csr:
    return encode(np.array([[new_cell(network, node, column) for column in columns] for node in nodes]))


def _new_texts(
    name: str, known: Categories, encode: Callable[[pl.Series], Csr], _: Network, nodes: Sequence[NewNode]
) -> Csr:
    def text(value: object) -> str | None:
        if isinstance(value, bool):
            return min(spellings([value]).intersection(known.levels), default=None)
        return None if value is None else str(value)

    return encode(pl.Series([text(node.attributes.get(name)) for node in nodes], dtype=pl.String))


def _years(texts: pl.Series) -> pl.Series:
    """Titles and dates hold a year, which unlike a word is close to the next one."""
    return texts.str.extract(_LAST_YEAR).cast(pl.Float64)


def _through_years(encode: Callable[[Floats], Csr], texts: pl.Series) -> Csr:
    return encode(_years(texts).to_numpy())


def _cells(texts: pl.Series) -> pl.DataFrame:
    return texts.to_frame("token").with_row_index("row").drop_nulls()


def words_of(texts: pl.Series) -> pl.DataFrame:
    """Each `token` with its `row`."""
    words = pl.col("token").str.to_lowercase().str.extract_all(_WORD)
    return _cells(texts).with_columns(words).explode("token").drop_nulls()


def _cells_and_words(texts: pl.Series) -> pl.DataFrame:
    return pl.concat([_cells(texts).with_columns(token="=" + pl.col("token")), words_of(texts)]).unique()


def _parts(texts: pl.Series) -> pl.DataFrame:
    words = words_of(texts).unique().with_columns(token=" " + pl.col("token") + " ")
    starts = pl.int_ranges(pl.col("token").str.len_chars().clip(_PART) - _PART + 1)
    runs = words.with_columns(start=starts).explode("start")
    return runs.select("row", pl.col("token").str.slice(pl.col("start"), _PART)).unique()


def _text_encoder(
    texts: pl.Series, tokens: Callable[[pl.Series], pl.DataFrame]
) -> Callable[[pl.Series], Csr]:
    """TF-IDF over the `tokens` that at least two nodes have."""
    counts = tokens(texts).group_by("token").len().filter(pl.col("len") > 1)
    known = counts.sort("len", "token", descending=[True, False]).head(_MOST_TOKENS).with_row_index("place")
    weights = rarities(known["len"].to_numpy(), texts.count())

    def encode(texts: pl.Series) -> Csr:
        found = tokens(texts).join(known, on="token")
        rows, places = (found[column].to_numpy().astype(np.int32) for column in ("row", "place"))
        return tfidf(csr(rows, places, 1.0, (len(texts), len(known))), weights)

    return encode


def _number_encoder(values: Floats) -> Callable[[Floats], Csr]:
    present = values[~np.isnan(values)]
    scales = (
        [np.unique(np.quantile(present, np.linspace(0, 1, count))) for count in _KNOTS]
        if len(present)
        else []
    )
    scales = [knots for knots in scales if len(knots) > 1]

    def encode(values: Floats) -> Csr:
        values, width = values.ravel(), sum(map(len, scales))
        nodes, start = np.flatnonzero(~np.isnan(values)), 0
        rows = Csr((len(values), width), dtype=np.float32)
        for knots in scales:
            place = np.interp(values[nodes], knots, np.arange(len(knots)))
            lower = np.minimum(place.astype(int), len(knots) - 2)
            # The square roots of the two shares, which give every row the same length.
            for step, share in enumerate((1 + lower - place, place - lower)):
                rows += csr(nodes, start + lower + step, np.sqrt(share / len(scales)), rows.shape)
            start += len(knots)
        return canonical(rows)

    return encode


def _vector_encoder(cells: Floats) -> Callable[[Floats], Csr]:
    """The leading principal components. Only columns in different units are standardised first."""
    some = cells[~np.isnan(cells).all(axis=1)]
    some = np.ma.masked_invalid(some[:: len(some) // 20_000 + 1])
    centres, spreads = some.mean(axis=0).filled(0), some.std(axis=0).filled(0)
    scales = np.divide(1, spreads, out=np.zeros(len(spreads)), where=spreads > 0)
    if spreads.max() < _LIKE_SPREADS * np.min(spreads, where=spreads > 0, initial=np.inf):
        scales = scales.min(where=spreads > 0, initial=1.0) * (spreads > 0)
    components = np.linalg.svd(((some - centres) * scales).filled(0), full_matrices=False)[2][
        :_MOST_COMPONENTS
    ]

    def encode(cells: Floats) -> Csr:
        reduced = np.nan_to_num((cells - centres) * scales) @ components.T
        return canonical(Csr(reduced / np.maximum(np.linalg.norm(reduced, axis=1, keepdims=True), 1e-30)))

    return encode

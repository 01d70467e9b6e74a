"""What a few lines of NumPy make of a log of users and items. Each gives users x items scores."""

import numpy as np
import polars as pl
from scipy import linalg, sparse
from sklearn.feature_extraction.text import TfidfVectorizer


def ridge_on_attributes(
    rated: np.ndarray, movies: pl.DataFrame, known: np.ndarray, penalty: float
) -> np.ndarray:
    """A ridge regression per user over the `known` movies, on TF-IDF of genres, decade and title words."""
    year = pl.col("title").str.extract(r"\((\d{4})\)\s*$").fill_null("")
    genres = "g_" + pl.col("genres").str.replace_all(r"[^\w|]", "").str.replace_all(r"\|", " g_")
    texts = movies.select(pl.concat_str(genres, "d_" + year.str.head(3), "title", separator=" ")).to_series()
    words = sparse.csr_array(TfidfVectorizer(min_df=2).fit_transform(texts))
    means = rated[:, known].mean(axis=1, keepdims=True)
    gram = (words[known].T @ words[known]).toarray() + penalty * np.eye(words.shape[1])
    return (words @ linalg.solve(gram, words[known].T @ (rated[:, known] - means).T, assume_a="pos")).T


def sequential_rules(histories: list[np.ndarray], items: int, power: float) -> np.ndarray:
    """What followed each user's last ten items within 20 steps (Ludewig and Jannach 2018).

    A rule weighs 1 / its steps, and an item 1 / its place from the end to this `power`.
    """
    rules = sparse.csr_array((items, items))
    for steps in range(1, 21):
        before, after = (
            np.concatenate([h[part] for h in histories]) for part in (np.s_[:-steps], np.s_[steps:])
        )
        rules += sparse.csr_array((np.full(len(before), 1 / steps), (before, after)), (items, items))
    rules = sparse.diags_array(1 / np.maximum(rules.sum(axis=1), 1e-9)) @ rules
    latest = np.zeros((len(histories), items))
    for user, history in enumerate(histories):
        last = history[::-1][:10]
        latest[user, last] = np.arange(1, len(last) + 1) ** -power
    return latest @ rules


def ease(liked: np.ndarray, penalty: float) -> np.ndarray:
    """Steck (2019), through the users' Gram matrix, which is the smaller one."""
    solved = linalg.solve(liked @ liked.T + penalty * np.eye(len(liked)), liked, assume_a="pos")
    diagonal = 1 - (liked * solved).sum(axis=0)
    return liked - penalty * solved / diagonal

"""Logs, and next events: python -m benchmarks.logs [new] [last] [liked] [ratings] [repeats]

Each peer is at the best of a few settings on the test links, which favours it.
"""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from benchmarks import log_peers, peers
from benchmarks.datasets import DATA
from benchmarks.measures import heading, list_recall, row, run_sections, timed
from linkcast import Model, fit, read_network
from linkcast.evaluation import baselines
from linkcast.evaluation.metrics import root_mean_square
from linkcast.glm.two_biases import two_biases
from linkcast.network import Pairs
from linkcast.network.snapshots import Question, Snapshot
from linkcast.numerics.arrays import csr

SPLITS = (1, 2, 3)
MOVIES = pl.read_csv(DATA / "movielens/movies.csv").with_row_index("item")
RATINGS = (
    pl.read_csv(DATA / "movielens/ratings.csv")
    .join(MOVIES.select("movieId", "item"), on="movieId", maintain_order="left")
    .with_columns(user=pl.col("userId") - 1)
)
USERS = np.arange(RATINGS["userId"].n_unique())


def fitted(ratings: pl.DataFrame, **options: object) -> tuple[float, Model]:
    network = read_network(ratings.drop("user", "item"), nodes=DATA / "movielens/movies.csv")
    return timed(lambda: fit(network, **options))


def marked(ratings: pl.DataFrame) -> np.ndarray:
    matrix = np.zeros((len(USERS), len(MOVIES)))
    matrix[ratings["user"], ratings["item"]] = 1
    return matrix


def recall(hidden: pl.DataFrame, lists: np.ndarray) -> float:
    links = csr(hidden["user"].to_numpy(), hidden["item"].to_numpy(), 1.0, (len(USERS), len(MOVIES)))
    return list_recall(links, USERS, lists)


def our_lists(model: Model, **options: object) -> np.ndarray:
    item_of = dict(zip(MOVIES["movieId"].cast(pl.String), MOVIES["item"], strict=True))
    answers = model.predict((USERS + 1).tolist(), **options)
    return np.array([[item_of[entry["target"]] for entry in answer["predictions"]] for answer in answers])


def best_recall(hidden: pl.DataFrame, barred: np.ndarray, tries: Iterator[np.ndarray]) -> float:
    return max(recall(hidden, np.argsort(np.where(barred, np.inf, -scores))[:, :10]) for scores in tries)


def table(names: list[str], measure: Callable[[int], list[float]]) -> None:
    """Of `measure`'s figures for a split, the first is ours and the second the peer's."""
    heading("split", *names, "ratio")
    found = []
    for split in SPLITS:
        found.append(measure(split))
        row(split, *(f"{value:.4f}" for value in found[-1]), found[-1][0] / found[-1][1])
    means = np.mean(found, axis=0)
    row("mean", *(f"{value:.4f}" for value in means), means[0] / means[1])


def random_tenth(split: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    hidden = np.random.default_rng(split).random(len(RATINGS)) < 0.1
    return RATINGS.filter(~hidden), RATINGS.filter(hidden)


def new() -> None:
    """A fifth of the movies lose all their ratings, and only they are candidates."""

    def measure(split: int) -> list[float]:
        is_new = np.random.default_rng(split).random(len(MOVIES)) < 0.2
        seen, hidden = (RATINGS.filter(is_new[RATINGS["item"]] == side) for side in (False, True))
        ridges = (
            log_peers.ridge_on_attributes(marked(seen), MOVIES, ~is_new, penalty)
            for penalty in (3, 10, 30, 100)
        )
        seconds, model = fitted(seen)
        ours = our_lists(model, candidates=MOVIES["movieId"].filter(is_new).to_list())
        return [recall(hidden, ours), best_recall(hidden, ~is_new, ridges), seconds]

    table(["new movies, recall@10", "ridge regression", "seconds"], measure)


def last() -> None:
    """Each user's last movie is hidden; in the later splits, that before it, and the log ends there."""

    def measure(split: int) -> list[float]:
        log = RATINGS.sample(fraction=1, shuffle=True, seed=split).sort(
            "user", "timestamp", maintain_order=True
        )
        from_end = log.select(pl.int_range(pl.len(), 0, -1).over("user")).to_series()
        seen, hidden = log.filter(from_end > split), log.filter(from_end == split)
        histories = [part["item"].to_numpy() for part in seen.partition_by("user")]
        rules = (log_peers.sequential_rules(histories, len(MOVIES), power) for power in (0.0, 0.5, 1.0))
        (seconds, model), timeless = fitted(seen), fitted(seen, use_time=False)[1]
        ours, without = (recall(hidden, our_lists(each)) for each in (model, timeless))
        return [ours, best_recall(hidden, marked(seen), rules), without, seconds]

    table(["last movie, recall@10", "sequential rules", "without times", "seconds"], measure)


def liked() -> None:
    """A random tenth is hidden, so the question is what is missing and not what comes next."""

    def measure(split: int) -> list[float]:
        seen, hidden = random_tenth(split)
        likes, hits = marked(seen.filter(pl.col("rating") >= 4)), hidden.filter(pl.col("rating") >= 4)
        eases = (log_peers.ease(likes, penalty) for penalty in (30, 100, 200, 400))
        (seconds, model), timed_model = (
            fitted(seen, min_weight=4, use_time=False),
            fitted(seen, min_weight=4)[1],
        )
        ours, with_times = (recall(hits, our_lists(each)) for each in (model, timed_model))
        return [ours, best_recall(hits, marked(seen), eases), with_times, seconds]

    table(["liked movies, recall@10", "EASE on the likes", "as next links", "seconds"], measure)


def ratings() -> None:
    def measure(split: int) -> list[float]:
        seen, hidden = random_tenth(split)
        model, truth = fitted(seen, use_time=False)[1], hidden["rating"].to_numpy()
        network, pairs = model.network, hidden.select(pl.col("userId", "movieId").cast(pl.String)).rows()
        ends = np.array([(network.number(user), network.number(movie, True)) for user, movie in pairs]).T
        layout = Snapshot.whole(network).layout
        biases = (two_biases(layout, network.links, ridge)(Pairs(*ends, truth)) for ridge in (2, 3, 5, 10))
        ours = np.array([pair["weight"] for pair in model.score(pairs)])
        errors = [root_mean_square(guess - truth) for guess in (ours, network.links.values.mean(), *biases)]
        return [errors[0], min(errors[2:]), errors[1]]

    table(["RMSE of hidden ratings", "mean and two biases", "mean"], measure)


def repeats() -> None:
    """Each pair with an event in the last 15% of the rows is to be found, among the nodes known by then.

    In the later splits the log ends at 90% and 80% of its rows.
    """
    for path in ("collegemsg/CollegeMsg.txt", "enron-mail/events.csv.gz"):
        whole = read_network(DATA / path, directed=True)
        ids, events = pl.Series(whole.ids), whole.events
        ends = {"source": whole.links.sources, "target": whole.links.targets}
        log = pl.DataFrame(
            {
                **{name: ids.gather(end[events.link_numbers]) for name, end in ends.items()},
                "time": events.times,
            }
        )

        def measure(split: int, log: pl.DataFrame = log) -> list[float]:
            end = 1.1 - 0.1 * split
            cut, stop = np.quantile(log["time"], [0.85 * end, min(end, 1)])
            network = read_network(log.filter(pl.col("time") < cut), directed=True)
            later = log.filter(
                pl.col("time").is_between(cut, stop),
                pl.all_horizontal(pl.col("source", "target").is_in(network.ids)),
            )
            pairs = np.array([[network.number(node) for node in pair[:2]] for pair in later.rows()]).T
            hidden, nodes = csr(*np.unique(pairs, axis=1), 1.0, (network.size,) * 2), np.arange(network.size)
            seconds, model = timed(lambda: fit(network, repeats=True))
            ours = [
                [network.number(entry["target"]) for entry in one["predictions"]]
                for one in model.predict(network.ids)
            ]
            snapshot = Snapshot.whole(network, Question(timed=True))
            counts = (
                baselines.decayed_counts(snapshot, share, reverse)
                for share in (0.01, 0.03, 0.1, 0.3, 1.0)
                for reverse in (0, 0.5, 1)
            )
            theirs = [peers.scored(network, scoring).lists(nodes, include_known=True) for scoring in counts]
            found = [list_recall(hidden, nodes, np.array(lists)) for lists in (ours, *theirs)]
            return [found[0], max(found[1:]), seconds]

        table([f"{path.partition('/')[0]}, recall@10", "decayed counts", "seconds"], measure)


if __name__ == "__main__":
    run_sections(new, last, liked, ratings, repeats)

"""The reranker's learner against two others, on the same examples: python -m benchmarks.learners"""

from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from benchmarks import datasets
from benchmarks.measures import heading, model_lists, recall, row, scores, some_nodes
from linkcast import fit
from linkcast.evaluation.metrics import auc
from linkcast.fitting import learners, steps

OTHERS = {
    "boosted trees": lambda: HistGradientBoostingClassifier(
        max_iter=200, learning_rate=0.05, l2_regularization=10, early_stopping=False
    ),
    "linear": lambda: LogisticRegression(max_iter=300),
}


@dataclass
class Substitute:
    """Neither takes offsets, so the non-links are weighted by the inverse of their sampling rate."""

    classifier: object

    def train(self, examples, *_) -> "Substitute":
        self.scaler = StandardScaler().fit(examples.features)
        weights = np.where(examples.labels > 0, 1, np.exp(examples.offsets))
        self.classifier.fit(self.scaler.transform(examples.features), examples.labels, sample_weight=weights)
        return self

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        return self.classifier.decision_function(self.scaler.transform(features.T))


def measured(name: str) -> str:
    network, hidden, non_links = datasets.fixed_split(name, 1)
    model, nodes = fit(network), some_nodes(network, 1500)
    found = recall(network, hidden, nodes, model_lists(model, nodes)[0])
    return f"{auc(scores(model, hidden), scores(model, non_links)):.3f} / {found:.3f}"


if __name__ == "__main__":
    heading("AUC / recall@10", "neural networks", *OTHERS)
    for name in ("usair", "celegans", "pb", "yeast"):
        cells = [measured(name)]
        for make in OTHERS.values():
            train = Substitute(make()).train
            again = {"train": train, "continued": lambda _, examples, *rest, train=train: train(examples)}
            # A substitute is no learner that a step could save.
            unsaved = patch.multiple(
                steps, as_record=lambda result: result, from_record=lambda result: result
            )
            with patch.multiple(learners, **again), unsaved:
                cells.append(measured(name))
        row(name, *cells)

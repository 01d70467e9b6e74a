"""From a network to a model: tuning, training the reranker, and evaluation."""

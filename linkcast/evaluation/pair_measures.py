"""Links against non-links, where a resample may count each pair any number of times."""

import numpy as np

from linkcast.numerics.arrays import Floats


class PairRanking:
    """One method's scores, sorted once so that each resample costs a pass over them."""

    def __init__(self, of_links: Floats, of_non_links: Floats) -> None:
        self._link_order, self._non_link_order = np.argsort(-of_links), np.argsort(-of_non_links)
        links, non_links = -of_links[self._link_order], -of_non_links[self._non_link_order]
        self._negatives_above = non_links.searchsorted(links, "left")
        self._negatives_down_to = non_links.searchsorted(links, "right")
        self._links_down_to = links.searchsorted(links, "right")

    def measures(self, lengths: list[int], counts: tuple[Floats, Floats] | None = None) -> dict[str, float]:
        """AUC with ties as half, average precision with a tie as one threshold, and OGB's hits at each K.

        `counts` says how often each link and each non-link counts; by default once.
        """
        counts = counts or (np.ones(len(self._link_order)), np.ones(len(self._non_link_order)))
        links, non_links = counts[0][self._link_order], counts[1][self._non_link_order]
        negatives = np.concatenate([[0], np.cumsum(non_links)])
        above, down_to = negatives[self._negatives_above], negatives[self._negatives_down_to]
        found, shares = np.cumsum(links)[self._links_down_to - 1], links / links.sum()
        measures = {
            "auc": 1 - (shares * (above + down_to)).sum() / (2 * negatives[-1]),
            "average_precision": (shares * found / np.maximum(found + down_to, 1)).sum(),
            **{f"hits_at_{k}": links[down_to < k].sum() / links.sum() for k in lengths},
        }
        return {name: float(np.clip(value, 0, 1)) for name, value in measures.items()}

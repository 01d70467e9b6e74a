"""Completing a basket: a scorer whose learner reads the cart's companions and the fast counts."""

from dataclasses import replace

from linkcast.numerics.arrays import Ints
from linkcast.predicting.scoring import Calibration, Scorer
from linkcast.rerank.features import Features
from linkcast.rerank.features.companions import Companions
from linkcast.rerank.learner import Learner

# Its learner's odds are those of being in the rest of the basket, whatever the window.
_AS_IT_IS = Calibration(ceiling=1.0, window=1.0)


def cart_features(any_link: Features) -> Features:
    return replace(any_link, groups=[Companions({}, any_link.evidence), *any_link.fast_counts])


def cart_scorer(any_link: Scorer, learner: Learner) -> Scorer:
    """For an empty cart."""
    assert any_link.features is not None
    return replace(
        any_link, features=cart_features(any_link.features), learner=learner, calibration=_AS_IT_IS
    )


def with_cart(scorer: Scorer, cart: Ints) -> Scorer:
    assert scorer.features is not None
    companions, *others = scorer.features.groups
    assert isinstance(companions, Companions)
    return replace(scorer, features=replace(scorer.features, groups=[companions.with_cart(cart), *others]))

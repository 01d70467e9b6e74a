import numpy as np
from scipy.special import expit

from linkcast.rerank.learner import Examples, train


def test_it_recovers_nonlinear_log_odds_from_unevenly_sampled_examples():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(400_000, 3)).astype(np.float32)
    truth = -3 + np.abs(features[:, 0]) + features[:, 1]
    labels = rng.random(len(truth)) < expit(truth)
    rates = np.where(features[:, 2] > 0, 0.3, 0.03)
    kept = labels | (rng.random(len(truth)) < rates)
    learner = train(
        Examples.of_pairs(features[kept], labels[kept], np.float32(-np.log(rates[kept])), None, None),
        rng,
        lambda _: None,
        members=2,
        most_steps=3000,
    )
    found = learner.log_odds(features[:1000].T)
    assert np.abs(found - truth[:1000]).mean() < 0.1
    assert [learner.log_odds(features[k : k + 1].T)[0] for k in range(70)] == found[:70].tolist()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkcast import fit
from linkcast.fitting import link_task
from linkcast.predicting.scoring import Calibration
from tests.support.networks import planted, reloaded, targets


def promised(answers, k):
    return sum(entry["probability"] for answer in answers for entry in answer["predictions"][:k])


@pytest.mark.slow
def test_lists_promise_what_the_tests_lists_found_and_keep_their_order_and_total(monkeypatch):
    network, answers = planted(), []
    for kept in (1.0, 0.85):
        monkeypatch.setattr(link_task, "kept_promise", lambda _, kept=kept: kept)
        answers.append(reloaded(fit(network, effort="quick")).predict(network.ids, k=network.size))
    straight, bent = answers
    assert promised(bent, 10) / promised(straight, 10) == pytest.approx(0.85, abs=0.02)
    assert promised(bent, None) == pytest.approx(promised(straight, None), rel=0.04)
    assert [*map(targets, bent)] == [*map(targets, straight)]


@given(st.floats(-8, 2), st.floats(0.05, 1), st.floats(0.01, 1))
def test_a_bent_calibration_rises_with_the_score_and_is_straight_below_its_knee(knee, bend, missing):
    scores = np.linspace(-12, 4, 200)
    chances = Calibration(knee=knee, bend=bend).probability(scores, missing)
    assert (np.diff(chances) > 0).all()
    np.testing.assert_allclose(
        chances[scores < knee], Calibration().probability(scores[scores < knee], missing)
    )

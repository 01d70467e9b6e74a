"""A model does not depend on where its steps are done, or on how often its fit starts again."""

import io
from contextlib import suppress

import pytest

from linkcast import read_network
from linkcast.fitting.pipeline import fit_at
from linkcast.fitting.steps import Executor
from linkcast.network import archive
from linkcast.schema.options import FitOptions
from tests.support.logs import episodes, item_table, ratings
from tests.support.networks import briefly_trained, planted
from tests.support.shop_log import shop_log

CASES = {
    "covariates": (lambda: planted(size=80, covariates=True), {"rank": 4, "nuclear_norm": 100}),
    "ratings": (lambda: read_network(ratings(), nodes=item_table("category")), {"effort": "quick"}),
    "times": (lambda: read_network(episodes(60, 50)), {"effort": "quick", "solver": "sampled"}),
    "kinds": (lambda: read_network(shop_log(60, 40, 6)), {"effort": "quick", "use_time": False, "rank": 2}),
}


class StoppedError(Exception):
    pass


class Saving(Executor):
    """It does at most `allowance` steps, and keeps their results as files."""

    def __init__(self, saved, allowance=1000):
        self.saved, self.allowance = saved, allowance

    def fetch(self, step):
        if step.name not in self.saved:
            if not self.allowance:
                raise StoppedError
            self.allowance -= 1
            archive.write(file := io.BytesIO(), "step", step.compute())
            self.saved[step.name] = file.getvalue()
        return archive.read(io.BytesIO(self.saved[step.name]), "step", lambda record, _: record)


class Eager(Saving):
    """It does each offered step at once, as another worker may."""

    def offer(self, step, after):
        self.fetch(step)


@briefly_trained()
def as_file(executor, network, options):
    model = fit_at(executor, network, FitOptions(**options), None, None)
    model.report.fit.seconds = 0
    model.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_steps_in_another_order_and_a_restart_after_each_give_the_same_model(case):
    network, options = CASES[case][0](), CASES[case][1]
    alone, saved, resumed, starts = as_file(Executor(), network, options), {}, None, 0
    while resumed is None:
        starts += 1
        with suppress(StoppedError):
            resumed = as_file(Eager(saved, allowance=1), network, options)
    assert resumed == alone
    assert starts == len(saved) and {"tuning", "fold 1", "learner", "evaluation", "final fit"} <= set(saved)
    assert list(saved).index("final fit") < list(saved).index("fold 1")

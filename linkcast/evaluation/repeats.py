"""Where pairs recur, a fit is tested on two questions: what is new to a node, and what comes again."""

import numpy as np

from linkcast.evaluation.held_out import evaluate
from linkcast.glm.solvers.problem import Problem, Tick
from linkcast.network.splits import FEWEST_HIDDEN, Split
from linkcast.predicting.ranking import Ranker
from linkcast.schema.options import Among
from linkcast.schema.results import Evaluation, QuestionResults, Repeats


def evaluate_questions(
    split: Split, ranker: Ranker, problem: Problem, weighted: bool, share: float, rng: np.random.Generator,
    tick: Tick,
) -> Evaluation:  # fmt: skip
    """That of the default lists, or of all pairs where too few are new, with the two questions' in it."""
    if split.among == "new":
        return evaluate(split, ranker, problem, weighted, share, rng, tick)
    usable = [among for among in _QUESTIONS if len(split.asking(among).hidden) >= FEWEST_HIDDEN]
    default = split.seen.question.among if "new" in usable else "all"
    recur = "known" in usable and ranker.scorer.learner is not None
    asked = list(dict.fromkeys([default, *(usable if recur else ())]))

    def evaluated(done: int, among: Among) -> Evaluation:
        return evaluate(
            split.asking(among),
            ranker,
            problem,
            weighted,
            share,
            rng,
            lambda part: tick((done + part) / len(asked)),
        )

    found = {among: evaluated(done, among) for done, among in enumerate(asked)}
    if not recur:
        return found[default]
    new, again = (QuestionResults(**dict(found[among])) if among in found else None for among in _QUESTIONS)
    return found[default].model_copy(
        update={"repeats": Repeats(share=repeat_share(split), new=new, again=again)}
    )


_QUESTIONS: tuple[Among, Among] = ("new", "known")


def repeat_share(split: Split) -> float:
    """Of the test's events, those whose pair had had one at an earlier time."""
    events = split.seen.network.events
    firsts = np.full(len(events.links), np.inf)
    np.minimum.at(firsts, events.link_numbers, events.times)
    tested = np.flatnonzero(~split.seen.seen_events) if split.later is None else split.later
    return float(np.mean(events.times[tested] > firsts[events.link_numbers[tested]]))

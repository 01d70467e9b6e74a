"""Whether a new model is no worse than the live one, and than the last that was really proved.

A few changes cannot be told from noise, so many small refits could each pass and together do harm. A model
that passed on so little carries a `Standing`, and the next is judged on all that came since.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linkcast.evaluation.champion_challenger import FEWEST_COMPARED
from linkcast.fitting.data_checks import Z_95, Finding, Unproved, kept_links, pattern
from linkcast.model.parts import ModelParts
from linkcast.network.changes import Ends
from linkcast.network.lineage import is_same_shape
from linkcast.schema.resources import Promotion
from linkcast.schema.results import Comparison, Evaluation

# Two seeds of one fit differ by about the first, and evaluations on different links by about the second.
_MARGIN, _MARGIN_ON_OTHER_LINKS = 0.03, 0.05
_MEASURES = {"recall_at_10": ("recall@10", 0.0), "auc": ("AUC", 0.5)}
"""With their titles, and their values by chance."""


class Standing(NamedTuple):
    """What a refit is held to in place of the last proved model, which may be deleted. It is JSON."""

    question: str
    measures: dict[str, tuple[float, float]]
    """The proved model's on that question, each with its standard error."""
    kept: float = 1.0
    """The share of its links that is left."""
    sample: Sequence[Ends] = ()
    links: int = 0
    """As in `Unproved`."""

    @staticmethod
    def of(proved: ModelParts) -> "Standing":
        evaluation, asked = proved.report.evaluation, proved.whole.question
        question = (
            asked.timed,
            asked.min_weight,
            asked.horizon,
            evaluation and (evaluation.among or asked.among),
        )
        measures = {name: own for name in _MEASURES if (own := _with_error(evaluation, name))}
        return Standing(repr(question), measures)


def judge_promotion(
    new: ModelParts, live: ModelParts, comparison: Comparison | None, standing: Standing | None = None
) -> tuple[Promotion, Standing | None]:
    """With the new model's standing, unless it is proved itself. `standing` is the live model's.

    `comparison` is the new model's with this very live one, if there were links for it.
    """
    if not is_same_shape(live.whole.network, new.whole.network):
        reason = "The networks differ in being directed or bipartite, so the models cannot be compared."
        return Promotion(promoted=False, reason=reason), None
    own, held = Standing.of(new), standing or Standing.of(live)
    if held.question != own.question or not held.measures:
        held = held._replace(question=(latest := Standing.of(live)).question, measures=latest.measures)
    of_kept, kept = kept_links(new.whole, live.whole, held.kept)
    of_pattern, unproved = pattern(new.whole, live.whole, Unproved(held.sample, held.links))
    whose = "live model's" if standing is None else "last proved model's"
    of_lists = _on_the_same_links(comparison) if comparison else _on_their_own_links(own, held, whose)
    findings = [each for each in (of_lists, of_kept, of_pattern) if each]
    faults = [each for each in findings if each.is_worse]
    reason = " ".join(each.sentence for each in faults or findings)
    left = None if unproved is None else Standing(held.question, held.measures, kept, *unproved)
    return Promotion(promoted=not faults, reason=reason), left


def _on_the_same_links(found: Comparison) -> Finding:
    lower, upper = found.difference
    is_worse = upper < -_MARGIN * found.live_ndcg_at_10
    return Finding(
        is_worse,
        f"It is {'worse' if is_worse else 'no worse'} on {found.links:,} links that neither model trained "
        f"on: NDCG@10 {found.ndcg_at_10:.3f} against the live model's {found.live_ndcg_at_10:.3f}, a "
        f"difference of {lower:+.3f} to {upper:+.3f} (95% interval).",
    )


def _on_their_own_links(new: Standing, held: Standing, whose: str) -> Finding:
    lack = f"Fewer than {FEWEST_COMPARED} held-out links are new to both models, so"
    compared, is_worse = [], False
    for measure, (name, floor) in _MEASURES.items() if new.question == held.question else ():
        if (own := new.measures.get(measure)) and (theirs := held.measures.get(measure)):
            noise = Z_95 * np.hypot(own[1], theirs[1]) + _MARGIN_ON_OTHER_LINKS * (theirs[0] - floor)
            is_worse |= bool(own[0] < theirs[0] - noise)
            compared.append(
                f"{name} {own[0]:.3f} against the {whose} {theirs[0]:.3f} (noise allows {noise:.3f})"
            )
    if not compared:
        return Finding(
            False, f"{lack} only the data was checked instead: they have no evaluations to compare."
        )
    verdict = "worse" if is_worse else "no worse"
    return Finding(
        is_worse,
        f"{lack} their own evaluations were compared instead. It is {verdict}: {', and '.join(compared)}.",
    )


def _with_error(evaluation: Evaluation | None, measure: str) -> tuple[float, float] | None:
    if evaluation is None or (value := evaluation.model[measure]) is None:
        return None
    if evaluation.intervals and (interval := evaluation.intervals.model.get(measure)):
        return value, (interval[1] - interval[0]) / (2 * Z_95)
    return value, float(np.sqrt(value * (1 - value) / evaluation.hidden_links))

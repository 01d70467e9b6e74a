"""Evaluations as tables for people: a row for each measure, and the model beside the baselines."""

import re
import shutil
import sys
from collections.abc import Mapping, Sequence

from linkcast.schema.evaluations import EvaluationResult
from linkcast.schema.resources import EvaluationInfo
from linkcast.schema.results import Evaluation, Intervals, KindResult, NamedValues
from linkcast_app.cli.display import heading, print_notes, print_table, say

_ABBREVIATION = re.compile(r"\b(auc|mrr|ndcg|rmse)\b")
_ORDER = ("recall", "precision", "ndcg", "mrr", "coverage", "auc", "average_precision", "hits")
_WIDTH_OF_TITLES, _WIDTH_OF_A_METHOD = 18, 15
_MOST_RELATIONS = 20


def print_own_evaluation(evaluation: Evaluation) -> None:
    """That of a fit, on the links that it held out."""
    which = "latest" if evaluation.split == "time" else "hidden"
    heading(f"Evaluation on the {evaluation.hidden_links:,} {which} links")
    _print_measures({"model": evaluation.model, **evaluation.baselines}, evaluation.intervals, digits=3)
    if repeats := evaluation.repeats:
        say()
        say(f"{repeats.share:.0%} of the latest events were repeats.")
        for title, own in (("New pairs", repeats.new), ("Known pairs", repeats.again)):
            if own and own.among != evaluation.among:
                heading(f"{title} alone, on {own.hidden_links:,} of the latest links")
                _print_measures({"model": own.model, **own.baselines}, own.intervals, digits=3)
    for title, results in (
        ("New nodes in known nodes' lists", evaluation.new_targets),
        ("New nodes' own lists", evaluation.new_sources),
    ):
        if results:
            heading(f"{title}, by attributes alone, on {results.hidden_links:,} hidden links")
            _print_measures({"model": results.model, **results.baselines}, None, digits=3)
    if relations := evaluation.kinds:
        heading(f"Lists of one kind of link, on {relations.links:,} {which} links")
        _print_measures({"model": relations.model, **relations.baselines}, relations.intervals, digits=3)
        _print_relations(relations.by_label, _MOST_RELATIONS)


def _print_relations(by_label: Mapping[str, KindResult], most: int | None = None) -> None:
    """Those with the most test links first."""
    if len(by_label) < 2:
        return
    labels = sorted(by_label, key=lambda label: -by_label[label].links)
    rows = []
    for label in labels[:most]:
        own = by_label[label]
        recall = next(name for name in own.model if name.startswith("recall"))
        rows.append(
            {"kind": label, "links": own.links, _title(recall): own.model[recall]}
            | {
                "best baseline's": max(baseline[recall] for baseline in own.baselines.values()),
                "MRR": own.model["mrr"],
            }
        )
    say()
    print_table(rows, "")
    if len(rows) < len(labels):
        say(f"--json has {len(labels) - len(rows):,} more kinds.")


def print_result(result: EvaluationResult) -> None:
    against = f", against {result.non_links:,} non-links" if result.non_links else ""
    say(f"Evaluation on {result.links:,} test links of {result.nodes:,} nodes{against}", bold=True)
    _print_measures({"model": result.model, **result.baselines}, result.intervals, digits=4)
    if other := result.against:
        heading("Against the other model")
        rows = [
            {"measure": _title(name), "model": result.model[name], "other": other.model[name]}
            | {"difference, 95%": f"{lower:+.4f} to {upper:+.4f}"}
            for name, (lower, upper) in sorted(other.difference.items(), key=lambda each: _place(each[0]))
        ]
        print_table(rows, "")
    _print_relations(result.by_label)
    print_notes(result.notes)


def print_evaluations(evaluations: Sequence[EvaluationInfo]) -> None:
    rows = [
        {"id": each.id, "status": each.status, "links": each.links}
        | {_title(name): value for name, value in each.model or () if name.startswith("recall")}
        | {"made": each.created_at, "error": each.error}
        for each in evaluations
    ]
    blank = dict.fromkeys(sorted((name for row in rows for name in row), key=("made", "error").__contains__))
    print_table(
        [blank | row for row in rows], "No evaluations yet. `linkcast evaluate MODEL FILE` makes one."
    )


def _title(measure: str) -> str:
    words = measure.replace("_at_", "@").replace("_", " ")
    return _ABBREVIATION.sub(lambda found: found[0].upper(), words)


def _place(measure: str) -> tuple[int, int]:
    name, _, k = measure.partition("_at_")
    return _ORDER.index(name) if name in _ORDER else len(_ORDER), int(k or 0)


def _print_measures(
    methods: Mapping[str, NamedValues | dict[str, float]], intervals: Intervals | None, digits: int
) -> None:
    values = {method: dict(measures) for method, measures in methods.items()}
    spans = {"model": intervals.model, **intervals.baselines} if intervals else {}
    measured = dict.fromkeys(name for row in values.values() for name in row if row[name] is not None)
    names = sorted(measured, key=_place)

    def number(value: float | None) -> str:
        return "-" if value is None else f"{value:.{digits}f}"

    for place, group in enumerate(_side_by_side(list(methods))):
        rows = []
        for name in names:
            cells = {_title(method): number(values[method].get(name)) for method in group}
            rows.append({"measure": _title(name)} | cells)
            below = {
                _title(method): "-".join(map(number, spans.get(method, {}).get(name, ()))) for method in group
            }
            if any(below.values()):
                rows.append({"measure": "  95% interval"} | below)
        if place:
            say()
        print_table(rows, "Nothing could be measured.", numbers=[_title(method) for method in group])
    if intervals and intervals.difference:
        say()
        leads = [_lead(name, intervals, digits) for name in names if name in intervals.difference]
        print_table(leads, "")


def _side_by_side(methods: list[str]) -> list[list[str]]:
    """As many to a table as the terminal has room for, since a number that is folded cannot be read."""
    room = (shutil.get_terminal_size().columns - _WIDTH_OF_TITLES) // _WIDTH_OF_A_METHOD
    size = max(room, 1) if sys.stdout.isatty() else len(methods)
    return [methods[start : start + size] for start in range(0, len(methods), size)]


def _lead(name: str, intervals: Intervals, digits: int) -> dict[str, str]:
    lower, upper = intervals.difference[name]
    return {
        "lead in": _title(name),
        "over the best baseline": _title(intervals.best_baseline.get(name, "")),
        "95% interval": f"{lower:+.{digits}f} to {upper:+.{digits}f}",
        "the model is": "better" if lower > 0 else "worse" if upper < 0 else "not told apart",
    }

"""A model's coefficients as a table of text, laid out as statsmodels does."""

from collections.abc import Mapping
from itertools import zip_longest
from textwrap import fill
from typing import Any

from linkcast.schema.id_spelling import printable
from linkcast.schema.resources import NetworkSummary
from linkcast.schema.results import Coefficient, Report

_LEAST_WIDTH, _CELL = 78, 11
_TITLES = ("coef", "std err", "z", "P>|z|", "[0.025", "0.975]")


class Summary(str):
    """Text that a prompt or a notebook shows as it is printed."""

    def __repr__(self) -> str:
        return str(self)


def summary_text(network: NetworkSummary, options: Mapping[str, Any], report: Report) -> Summary:
    inference = report.inference
    intercept = inference.intercept if inference else Coefficient.of("intercept", report.intercept, None)
    table = [intercept, *report.coefficients]
    names = [printable(each.name if each.label is None else f"{each.name} ({each.label})") for each in table]
    width = max(_LEAST_WIDTH, max(map(len, names)) + _CELL * len(_TITLES))
    margin, half = width - _CELL * len(_TITLES), (width - 3) // 2
    facts = [
        f"{name}:" + f" {value}".rjust(half - len(name) - 1)
        for name, value in _facts(network, options, report)
    ]
    middle = (len(facts) + 1) // 2
    lines = ["Low-rank GLM results".center(width).rstrip(), "=" * width]
    lines += [
        f"{left}   {right}".rstrip()
        for left, right in zip_longest(facts[:middle], facts[middle:], fillvalue="")
    ]
    lines += ["=" * width, " " * margin + "".join(title.rjust(_CELL) for title in _TITLES), "-" * width]
    for name, each in zip(names, table, strict=True):
        test = ("" if value is None else f"{value:.3f}" for value in (each.z, each.p_value))
        cells = [
            _number(each.estimate),
            _number(each.std_error),
            *test,
            _number(each.lower),
            _number(each.upper),
        ]
        lines.append((name.ljust(margin) + "".join(f" {cell}".rjust(_CELL) for cell in cells)).rstrip())
    lines.append("=" * width)
    lines += [
        fill(f"[{k}] {printable(note)}", width, subsequent_indent="    ")
        for k, note in enumerate([*report.notes, *report.coefficient_notes], 1)
    ]
    return Summary("\n".join(lines))


def _facts(network: NetworkSummary, options: Mapping[str, Any], report: Report) -> list[tuple[str, str]]:
    found = report.inference
    facts: dict[str, str | float | None] = {
        "Network": printable(network.name)[:26],
        "Family": options["family"],
        "Offset": options.get("offset") and printable(options["offset"])[:26],
        "Nodes": f"{network.nodes:,}",
        "Links": f"{network.edges:,}",
        "Observed pairs": f"{found.pairs:,}" if found else None,
        "Rank of Θ": str(report.fit.rank),
        "Log-likelihood": f"{report.fit.log_likelihood:.6g}",
        "Held-out deviance": report.evaluation.model.deviance if report.evaluation else None,
        "Errors": found.errors if found else "classical",
    }
    if found is not None:
        facts |= {
            "Method": found.method.replace("_", " "),
            "Latent dimensions": None if found.components is None else str(found.components),
            "Dispersion": found.dispersion,
            "Sender variance": found.sender_variance,
            "Receiver variance": found.receiver_variance,
            "Pair correlation": found.pair_correlation,
        }
    return [(name, v if isinstance(v, str) else _number(v)) for name, v in facts.items() if v is not None]


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e4 else f"{value:.3e}"

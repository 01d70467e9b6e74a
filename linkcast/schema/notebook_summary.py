"""A model's short summary as HTML, for notebooks."""

from html import escape

from linkcast.schema.resources import NetworkSummary
from linkcast.schema.results import Report
from linkcast.schema.rows import metric_rows

_MEASURES = ("auc", "average_precision", "recall_at_10", "mrr")
_MOST_NOTES = 5


def summary_html(title: str, network: NetworkSummary, report: Report | None) -> str:
    """Names and notes quote users' files, so all text is escaped."""
    facts = f"{network.name}: {network.nodes:,} nodes, {network.edges:,} links, {network.kind}"
    parts = [f"<p><strong>{escape(title)}</strong><br>{escape(facts)}</p>"]
    if report is not None and report.evaluation is not None:
        rows = [_row("th", ["method", *_MEASURES])]
        for method in metric_rows(report.evaluation):
            values = ("" if method[name] is None else f"{method[name]:.3f}" for name in _MEASURES)
            rows.append(_row("td", [method["method"], *values]))
        parts.append(f"<table>{''.join(rows)}</table>")
    if report is not None and report.notes:
        notes = report.notes[:_MOST_NOTES]
        if more := len(report.notes) - len(notes):
            notes.append(f"{more} more in `report.notes`.")
        parts.append(f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>")
    return f"<div>{''.join(parts)}</div>"


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

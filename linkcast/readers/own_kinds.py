"""Later rows of another kind than the network's own, such as what was only shown among purchases."""

import polars as pl

from linkcast.numerics.arrays import Mask
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.columns import usual_names
from linkcast.readers.columns.edge_rows import EdgeRows
from linkcast.readers.columns.roles import ACTIVITIES
from linkcast.readers.tables.table import Table, counted, examples, first, shown
from linkcast.schema.results import Columns

_NO_LINKS = (
    r"(?i)(?:^|[^a-z])(?:show|shown|impression|impressions|exposure|exposed|display|displayed|served|recommended|"
    r"skip|skipped|dismiss|dismissed|ignored)(?:$|[^a-z])"
)
# Whatever a log of users and items is of, these count in it.
_PURCHASES = ("purchas", "buy", "bought", "order", "sale", "transaction")


def _name_no_links(kinds: pl.Series) -> pl.Series:
    return kinds.str.contains(_NO_LINKS).fill_null(False)


def column_of_no_links(table: Table) -> int | None:
    """One that is headed as kinds are, or not at all, and calls some row no link."""
    usual = {*usual_names.KIND, *usual_names.LABEL, *ACTIVITIES}
    columns = (
        c for c in range(2, table.width) if not table.header or usual & {*usual_names.words(table.header[c])}
    )
    return next((column for column in columns if _name_no_links(table.columns[column]).any()), None)


def own_rows(rows: EdgeRows, draft: Draft) -> tuple[Mask, bool]:
    """Which rows are the network's links, and whether they keep their kinds.

    A network of several kinds may gain another. A log of one kind of event stays that.
    """
    assert rows.labels is not None
    events, table, earlier = draft.links.events, rows.table, draft.reading.earlier or Columns()
    names, kinds = events.relation_names, rows.labels
    is_new = (~kinds.is_in(names)).fill_null(False)
    is_other = is_new & _name_no_links(kinds)
    heading = (earlier.label if names else rows.columns.label) or ""
    words = {*usual_names.words(heading)}
    is_log = bool(words & {"event", "action"}) or draft.numbering.bipartite
    was_unused = not names and heading in draft.habits.unused
    is_kindless = is_log and not names and usual_names.plain(heading) not in usual_names.LABEL
    if is_log and len(names) == 1 and (draft.habits.has_one_kind or events.weight_type is None):
        is_other = is_new
    elif is_kindless and not was_unused:
        stems = (
            *_PURCHASES,
            *(word[:4] for word in usual_names.words(earlier.weight or "") if len(word) > 3),
        )
        if (is_open := is_new & ~is_other & ~kinds.str.contains(f"(?i)^(?:{'|'.join(stems)})")).any():
            raise table.error(
                row := first(is_open),
                f"the network's links have no kinds, so it is not known whether a row of the kind "
                f"{shown(kinds[row])} is one of them. Send only the rows that are, without column "
                f"{shown(heading)}; or head that column label, to give the network kinds.",
                "ambiguous",
            )
    if is_other.any():
        own = f", which are {examples(names)}" if names else ""
        others = kinds.filter(is_other).unique(maintain_order=True)
        why = f"{examples(others)} is none of the network's links{own}"
        if is_other.all():
            raise table.error(0, f"there is no link to add, since a row of the kind {why}.")
        draft.reading.note(
            table.name, f"skipped {counted(int(is_other.sum()), 'row')}, since the kind {why}."
        )
    return ~is_other.to_numpy(), not (is_kindless or was_unused)

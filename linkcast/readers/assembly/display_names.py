"""Which attribute holds the names that people know the nodes by."""

from collections.abc import Mapping, Sequence

import numpy as np

from linkcast.network import Categories
from linkcast.readers.assembly.draft import Draft
from linkcast.readers.assembly.id_column import named_columns
from linkcast.readers.columns import usual_names
from linkcast.readers.tables.table import examples, shown
from linkcast.schema.errors import InputError
from linkcast.schema.results import Names

# The usual headings, the likeliest first, each with the share of its values that must be distinct. People
# share names, while a `label` that repeats is a class, and a `title` that repeats is a job.
_HEADINGS = {
    "displayname": 0.5,
    "fullname": 0.5,
    "name": 0.5,
    "label": 0.8,
    "title": 0.8,
    "username": 0.8,
    "screenname": 0.8,
    "nickname": 0.8,
    "caption": 0.9,
    "symbol": 0.9,
}
_ENDINGS = ("name", "title", "label")
_NEARLY_ALL = 0.9
_FEWEST_WITHOUT_A_HEADING = 5


def choose_names(
    draft: Draft, option: str | None, added: Mapping[str, bool], id_headings: Sequence[str]
) -> None:
    """Settle each side's names: those asked for, else those it has, else the likeliest added column.

    `added` says of each new column whether it has a heading.
    """
    known = list(draft.attributes)
    if option is not None and option not in known and option.lower() in ("none", ""):
        draft.names = Names()
        return
    asked = [] if option is None else [known[column] for column in named_columns(known, option)]
    # Asking for the id column is no mistake: the ids are then the names.
    if option is not None and not asked and not named_columns(id_headings, option):
        mend = (
            f"Choose from {examples(known, 12)}, or none" if known else "Send a node table, or leave it out"
        )
        raise InputError(f"names={shown(option)} is no attribute of the nodes. {mend}.")
    chosen = []
    for side, kept in zip(draft.numbering.spans, (draft.names.source, draft.names.target), strict=False):
        given = next((name for name in asked if draft.filled(name)[side].any()), None)
        chosen.append(given or kept or _likeliest(draft, added, side))
    draft.names = Names(source=chosen[0], target=chosen[-1])
    for name in draft.names.attributes.intersection(added):
        draft.sets.pop(name, None)


def _likeliest(draft: Draft, added: Mapping[str, bool], side: slice) -> str | None:
    ranks, order = {}, list(_HEADINGS)
    for name, is_headed in added.items():
        values = draft.attributes.get(name)
        if not isinstance(values, Categories) or name in draft.sets:
            continue
        heading, codes = usual_names.plain(name), values.codes[side]
        codes = codes[codes >= 0]
        if is_headed and heading in _HEADINGS:
            rank, share = order.index(heading), _HEADINGS[heading]
        elif is_headed and heading.endswith(_ENDINGS):
            rank, share = len(order), _NEARLY_ALL
        elif not is_headed and len(codes) >= _FEWEST_WITHOUT_A_HEADING and _are_words(values, codes):
            rank, share = len(order) + 1, _NEARLY_ALL
        else:
            continue
        if len(np.unique(codes)) > share * len(codes):
            ranks[name] = rank
    return min(ranks, key=ranks.__getitem__, default=None)


def _are_words(values: Categories, codes: np.ndarray) -> bool:
    sample = [values.levels[code] for code in codes[:100]]
    return 2 * sum(text[0].isalpha() for text in sample) > len(sample)

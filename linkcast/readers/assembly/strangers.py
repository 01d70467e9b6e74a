"""What to say of the ids in a table that the network lacks."""

import polars as pl

from linkcast.numerics.arrays import Mask
from linkcast.readers.assembly.node_sides import side_name
from linkcast.readers.assembly.numbering import Numbering, near_misses
from linkcast.readers.tables.table import Reading, counted, examples
from linkcast.schema.errors import InputError, in_file


def report_strangers(
    name: str, ids: pl.Series, second: Mask, numbering: Numbering, fate: str, reading: Reading
) -> None:
    """Note the ids that are not on their side of the network, and refuse a table in which none is."""
    missing = numbering.find(ids, second) < 0
    if not missing.any() or not len(numbering):
        return
    strangers = ids.filter(missing).unique().sort()
    strangers = strangers.str.strip_prefix(":") if numbering.keyed else strangers
    known, noun, lacking = numbering.ids, "node", "the network lacks"
    mend = "Spell the ids alike in both files."
    if numbering.bipartite and second[missing].all() == second[missing].any():
        side = bool(second[missing][0])
        known, noun = numbering.sides[side], side_name(side)
        lacking = f"the network lacks as {noun}s"
        if (numbering.find(strangers, not side) >= 0).all():
            mend = f"They are all {side_name(not side)}s, so send the table for that side."
    known = known.filter(~known.is_in(numbering.removed)) if numbering.removed else known
    alike = near_misses(strangers, known)
    if missing.all():
        raise InputError(
            f"{in_file(name)}: none of its {counted(len(strangers), 'id')} ({examples(strangers)}) is among "
            f"the network's {counted(len(known), noun)} ({examples(known)}).{alike} {mend}"
        )
    reading.note(
        name, f"found {counted(len(strangers), 'id')} that {lacking} ({examples(strangers)}); {fate}.{alike}"
    )

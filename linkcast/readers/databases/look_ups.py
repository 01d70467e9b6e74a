"""Node tables that describe no nodes but what other node tables refer to, as categories do for products."""

from collections.abc import Sequence
from dataclasses import replace

from linkcast.readers.assembly.id_column import chosen_id_column, id_column_of_nodes, lists_other_things
from linkcast.readers.assembly.numbering import Numbering
from linkcast.readers.databases.catalogue import ForeignKey
from linkcast.readers.databases.dumps import Dumps
from linkcast.readers.databases.keys import Keys
from linkcast.readers.databases.names import free_name, role_of, stems
from linkcast.readers.databases.node_tables import holds_blobs, prefixed
from linkcast.readers.files.unpacking import stem
from linkcast.readers.tables.table import Reading, Table, shown


def with_look_ups_joined(
    given: Sequence[tuple[str, Table]], numbering: Numbering, reading: Reading
) -> list[tuple[str, Table]]:
    """Each table comes with its part. A look-up table leaves the list, and its columns join its users'."""
    if sum(bool(table.header) for _, table in given) < 2:
        return list(given)
    tables: dict[str, Table] = {}
    for _, table in given:
        tables[free_name(stem(table.name), tables)] = table
    database = Dumps("nodes", tables.items(), reading.limits)
    keys, quiet = Keys(database, by_values=False), replace(reading, notes=[])

    def place(table: str, column: str) -> int:
        return (tables[table].header or []).index(column)

    def is_look_up(key: ForeignKey) -> bool:
        child, parent = tables[key.child], tables[key.parent]
        if len(key.columns) > 1 or key.child == key.parent or keys.is_one_to_one(key):
            return False
        if key.columns[0] not in (child.header or ()) or key.referred[0] not in (parent.header or ()):
            return False
        # Only a key that is named after its table says that the table is about something else than the nodes.
        is_named = {*stems(key.columns[0])} & {*stems(key.parent), *stems(key.referred[0])}
        column = place(key.parent, key.referred[0])
        if not is_named or not lists_other_things(parent, column, numbering, is_referred_to=True):
            return False
        ids = chosen_id_column(child, reading.options.node_id)
        ids = id_column_of_nodes(child, numbering, (), quiet) if ids is None else ids
        return ids != place(key.child, key.columns[0])

    joins = [key for key in keys.all if is_look_up(key)]

    def whole(name: str, passed: set[str]) -> Table:
        table = tables[name]
        for key in (each for each in joins if each.child == name and each.parent not in passed):
            parent, used = whole(key.parent, {*passed, name}), place(key.parent, key.referred[0])
            rows = database.parent_rows(
                key, database.read(name, key.columns), database.read(key.parent, key.referred)
            )
            header, columns = list(table.header or ()), list(table.columns)
            for at, values in enumerate(parent.columns):
                if at != used and not holds_blobs(values):
                    header.append(free_name(prefixed(parent.heading(at), role_of(key)), header))
                    columns.append(values.gather(rows))
            table = replace(table, header=header, columns=columns)
            reading.note(
                parent.name, f"joined to {table.name} by {shown(key.columns[0])}, as a look-up table."
            )
        return table

    looked_up = {key.parent for key in joins}
    kept = [(part, name) for (part, _), name in zip(given, tables, strict=True) if name not in looked_up]
    return [(part, whole(name, set())) for part, name in kept] or list(given)

"""The ordinary tables of links, nodes and sets that `link` makes of a database."""

import io
import zipfile
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl
from pydantic import BaseModel, Field, ValidationError

from linkcast.numerics import paging
from linkcast.numerics.arrays import Ints, pair_keys
from linkcast.readers.columns import usual_names
from linkcast.readers.databases.catalogue import Database
from linkcast.readers.databases.choices import chosen_path
from linkcast.readers.databases.events import ROLES, Events, events_on
from linkcast.readers.databases.evidence import sets_of
from linkcast.readers.databases.keys import Keys
from linkcast.readers.databases.names import free_name, has_word
from linkcast.readers.databases.node_tables import NodeTables
from linkcast.readers.databases.paths import Path
from linkcast.readers.files.unpacking import Archive
from linkcast.readers.formats.frame_batches import frame_of
from linkcast.readers.formats.parquet import read_parquet
from linkcast.readers.formats.typed_rows import from_polars
from linkcast.readers.tables.paged_columns import changed
from linkcast.readers.tables.table import Reading, Table, examples, shown
from linkcast.schema.errors import InputError, Message, in_file, option, records_of
from linkcast.schema.limits import Limits

PLAN = "linkcast-plan.json"
_MOST_SETS = 20
# The tables that frameworks keep for themselves.
_OF_FRAMEWORKS = (
    *("sqlite_", "django_", "auth_", "schema_migrations", "ar_internal_", "alembic_", "flyway_", "knex_"),
    *("_prisma_", "__ef", "migrations"),
)


class Plan(BaseModel):
    """How the tables are to be read."""

    path: list[str] = Field(min_length=2, max_length=20)
    """The first and the last are the tables whose rows are the sources and the targets."""
    parts: list[tuple[Literal["edges", "nodes", "source_nodes", "target_nodes", "sets"], str]] = Field(
        min_length=1, max_length=3 + _MOST_SETS
    )
    """What each table is, and its name."""
    options: dict[str, str | bool]
    notes: list[Message] = Field(max_length=50)


@dataclass(frozen=True)
class Linked:
    plan: Plan
    frames: list[pl.DataFrame]

    def tables(self, limits: Limits) -> list[Table]:
        parts = zip(self.plan.parts, self.frames, strict=True)
        return [from_polars(name, frame, limits) for (_, name), frame in parts]

    def packed(self) -> bytes:
        """What a client uploads in place of a database that only it can reach."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(zipfile.ZipInfo(PLAN), self.plan.model_dump_json())
            for place, frame in enumerate(self.frames):
                frame.write_parquet(content := io.BytesIO())
                archive.writestr(zipfile.ZipInfo(f"{place}.parquet"), content.getvalue())
        return buffer.getvalue()


def unpacked(archive: Archive, reading: Reading) -> tuple[Plan, list[Table]]:
    def table(place: int, name: str) -> Table:
        with archive.member(f"{place}.parquet") as (_, file):
            return read_parquet(name, file, reading)

    try:
        plan = Plan.model_validate_json(archive.read(PLAN))
        return plan, [table(place, name) for place, (_, name) in enumerate(plan.parts)]
    except (ValidationError, KeyError):
        raise InputError(f"{in_file(archive.name)}: is not as this version's client packs tables.") from None


def linked(database: Database, reading: Reading, refuses_strays: bool = False) -> Linked:
    """With `refuses_strays`, every table must have a key to or from another."""
    reading = replace(reading, notes=[])
    assert reading.options.link is not None
    keys, path, passed_over = chosen_path(database, reading.options.link)
    if refuses_strays:
        _refuse_strays(keys)
    joins = ", ".join(f"{key} = {key.parent}.{'+'.join(key.referred)}" for key in path.keys)
    others = " or ".join(option("link", each) for each in passed_over)
    mend = f" For a path with fewer rows, set {others}." if others else ""
    reading.note(database.name, f"followed {' → '.join(path.tables)}, by {joins}.{mend}")
    nodes = NodeTables(keys, path)
    events = events_on(path, nodes, reading)
    is_bipartite = path.source != path.target
    headings = _end_headings(path, nodes, events)
    ids = {table: nodes.ids(table) for table in (path.source, path.target)}
    ends = [
        changed(events.sources, ids[path.source].gather),
        changed(events.targets, ids[path.target].gather),
    ]
    parts = [("edges", f"{path.source}:{path.target}")]
    frames = [frame_of(dict(zip(headings, ends, strict=True)) | events.columns)]

    given = reading.options.model_dump(include={*ROLES, "directed", "names", "name"}, exclude_none=True)
    options = {"source": headings[0], "target": headings[1], "bipartite": is_bipartite, "time": "none"}
    options |= {"name": database.name.rpartition("/")[2].partition(".")[0][:200]} | given | events.roles
    if not is_bipartite and "directed" not in given:
        options["directed"] = is_directed = _is_directed(path, events)
        said = "directed" if is_directed else "undirected"
        mend = option("directed", str(not is_directed).lower())
        reading.note(database.name, f"the links were read as {said}. If they are not, set {mend}.")

    sides = [("source_nodes", "source"), ("target_nodes", "target")] if is_bipartite else [("nodes", "")]
    sets: dict[str, pl.DataFrame] = {}
    for (part, side), table, heading in zip(sides, ids, headings if is_bipartite else ["id"], strict=False):
        columns = {heading: ids[table]}
        for name, values in nodes.attributes(table).items():
            columns[free_name(name, columns)] = values
        parts.append((part, table))
        frames.append(frame_of(columns))
        for name, pairs in sets_of(table, nodes, events):
            pairs = pairs.sort("row", "item")
            members = pl.DataFrame({"id": ids[table].gather(pairs["row"]), "item": pairs["item"]})
            if len(pairs) and len(sets) < _MOST_SETS:
                sets[free_name(name, sets)] = members.with_columns(side=pl.lit(side)) if side else members
    if "names" not in given and (described := _descriptions(frames[1:])):
        options["names"] = described
    if sets:
        reading.note(database.name, f"kept {examples(sets, _MOST_SETS)} as sets of the nodes.")
    if leaking := dict.fromkeys(nodes.leaking):
        reading.note(database.name, f"left out {examples(leaking, 20)}, which may give the links away.")
    parts += [("sets", name) for name in sets]
    plan = {"path": path.tables, "parts": parts, "options": options, "notes": records_of(reading.notes)}
    return Linked(Plan.model_validate(plan), [*frames, *sets.values()])


def _refuse_strays(keys: Keys) -> None:
    for table in keys.tables:
        is_joined = keys.out_of[table] or keys.into[table]
        if not is_joined and keys.database.count(table) and not table.lower().startswith(_OF_FRAMEWORKS):
            raise keys.database.error(
                f"{shown(table)} matches no key of another table, by its columns' names and values. Leave it "
                "out, or name the column that refers to it after it, as category_id is after categories."
            )


def _end_headings(path: Path, nodes: NodeTables, events: Events) -> list[str]:
    """An end is headed as its key is; or as the key to it, for a bare `id` or links within a table."""
    headings: list[str] = []
    for table, key, is_parent in (
        (path.source, path.keys[0], not path.steps[0].is_up),
        (path.target, path.keys[-1], path.steps[-1].is_up),
    ):
        heading = "+".join(nodes.id_columns(table))
        if is_parent and (usual_names.is_bare_id(heading) or path.source == path.target):
            heading = "+".join(key.columns)
        heading = f"{table}_{heading}" if usual_names.is_bare_id(heading) else heading
        headings.append(free_name(heading, [*headings, *events.columns]))
    return headings


def _is_directed(path: Path, events: Events) -> bool:
    if len(path.steps) == 1:
        return True
    if _are_all_mutual(events):
        return False
    one, other = (key.columns[-1] for key in (path.keys[0], path.keys[-1]))
    is_mutual = has_word(path.tables[path.events], ["friend", "friends", "friendship", "friendships"])
    is_numbered = usual_names.are_counterparts(one, other) and usual_names.end_of(one) is None
    return not (is_mutual or is_numbered)


def _are_all_mutual(events: Events) -> bool:
    def keys(part: slice, turn: int = 1) -> Ints:
        ends = [end[part].cast(pl.Int32).to_numpy() for end in (events.sources, events.targets)][::turn]
        return pair_keys(ends[0], ends[1])

    (listed := paging.filled(count := len(events.sources), keys)).sort()
    turned = (keys(part, -1) for part in paging.parts(count))
    return all((listed[listed.searchsorted(own).clip(max=count - 1)] == own).all() for own in turned)


def _descriptions(frames: list[pl.DataFrame]) -> str | None:
    """A shop's only name for a product may be its description."""
    every = [name for frame in frames for name in frame.columns]
    for frame in frames:
        plain = [*map(usual_names.plain, frame.columns[1:])]
        if "description" in plain and not any(name.endswith(("name", "title", "label")) for name in plain):
            values = frame.to_series(plain.index("description") + 1)
            is_short = values.dtype == pl.String and (values.str.len_chars() <= 100).all()
            if is_short and every.count(values.name) == 1 and 2 * values.n_unique() > len(values):
                return values.name
    return None

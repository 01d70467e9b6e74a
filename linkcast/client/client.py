"""A service's networks, models and aliases."""

import os
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any, Self, TypeAlias

from linkcast.client.progress_bar import ProgressChoice
from linkcast.client.remote_model import RemoteModel
from linkcast.client.request_bodies import form, is_plain_rows
from linkcast.client.transport import ApiError, Connection, route
from linkcast.schema.access import BACKUP_CONTENTS, BackupContents, KeyInfo, NewKey, Project
from linkcast.schema.alias_resources import Alias, ChangeInfo, ShownInfo
from linkcast.schema.asked_ids import AskedIds
from linkcast.schema.destinations import Destination, written_whole
from linkcast.schema.errors import InputError
from linkcast.schema.options import without_none
from linkcast.schema.python_tables import Source
from linkcast.schema.resources import NetworkInfo, Preview
from linkcast.schema.rows import Rows, rows_of

NodeTables: TypeAlias = Source | Sequence[Source]
Sets: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]

_SIDE_TABLES = ("nodes", "source_nodes", "target_nodes", "pairs", "sets", "unobserved")


class Client:
    """A connection to a Linkcast service. Threads may share one.

    `url` defaults to LINKCAST_URL, else http://127.0.0.1:8000, and `key` to LINKCAST_API_KEY. `timeout` is
    the longest silence, in seconds. A request that meets a passing fault is sent up to `retries` more times.

    >>> client = linkcast.Client(timeout=60)
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, *, timeout: float = 600, retries: int = 6
    ) -> None:
        self._connection = Connection(url, key, timeout, retries)

    def __repr__(self) -> str:
        return f"Client({self._connection.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End its connections, as a `with` block does.

        >>> linkcast.Client().close()
        """
        self._connection.close()

    def fit(
        self,
        edges: Source | NetworkInfo,
        *,
        nodes: NodeTables | None = None,
        source_nodes: NodeTables | None = None,
        target_nodes: NodeTables | None = None,
        pairs: Source | None = None,
        sets: Sets | None = None,
        unobserved: Source | None = None,
        warm_start: RemoteModel | str | None = None,
        wait: bool = True,
        progress: ProgressChoice = True,
        **options: Any,
    ) -> RemoteModel:
        """Fit a model to `edges`, a stored network or what `upload` takes, and wait for it.

        `nodes`, `source_nodes`, `target_nodes`, `pairs`, `sets` and `unobserved` are as in `upload`, and
        `warm_start` and `progress` as in `linkcast.fit`. `options` are the fields of `NetworkOptions` and
        `ModelOptions` in `linkcast.schema.resources`. Ctrl-C cancels the fit. With `wait=False` the model
        comes back at once, and its `wait` does the waiting.

        >>> model = client.fit("friends.csv", nodes="people.csv", effort="quick", alias="friends")
        """
        tables = dict(
            zip(_SIDE_TABLES, (nodes, source_nodes, target_nodes, pairs, sets, unobserved), strict=True)
        )
        options["warm_start"] = warm_start.id if isinstance(warm_start, RemoteModel) else warm_start
        if not isinstance(edges, NetworkInfo):
            document = self._post_form("models", {"edges": edges, **tables}, options)
        elif given := [name for name, table in tables.items() if table is not None]:
            raise InputError(f"`{given[0]}`: a stored network never changes. Revise it, or upload it again.")
        else:
            document = self._connection.send("POST", "models", {"network": edges.id, **options})
        model = RemoteModel(self._connection, document)
        try:
            return model.wait(progress=progress) if wait else model
        except KeyboardInterrupt:
            # The caller never gets the model, so nobody else could stop its fit.
            with suppress(ApiError):
                model.cancel()
            raise

    def model(self, name: str) -> RemoteModel:
        """The model whose id or alias is `name`.

        >>> model = client.model("friends")
        """
        return RemoteModel(self._connection, self._connection.get(route("models", name)), name)

    def models(self) -> list[RemoteModel]:
        """Every model, the newest first.

        >>> newest = client.models()[0]
        """
        return [RemoteModel(self._connection, item) for item in self._connection.items("models")]

    def upload_model(self, file: str | os.PathLike[str] | IO[bytes], **options: Any) -> RemoteModel:
        """Store the `file` of a saved or downloaded model. `options`: alias and expires_in.

        >>> model = client.upload_model("friends.linkcast", alias="friends")
        """
        return RemoteModel(self._connection, self._post_form("models/upload", {"file": file}, options))

    def upload(
        self,
        edges: Source,
        *,
        nodes: NodeTables | None = None,
        source_nodes: NodeTables | None = None,
        target_nodes: NodeTables | None = None,
        pairs: Source | None = None,
        sets: Sets | None = None,
        unobserved: Source | None = None,
        **options: Any,
    ) -> NetworkInfo:
        """Store a network without fitting it. Its `notes` say how it was read.

        `edges`, `nodes`, `source_nodes`, `target_nodes`, `pairs`, `sets` and `unobserved` are as in
        `linkcast.read_network`. `options` are the fields of `linkcast.schema.resources.NetworkOptions`.

        >>> network = client.upload("friends.csv", nodes="people.csv", directed=False)
        """
        tables = dict(
            zip(_SIDE_TABLES, (nodes, source_nodes, target_nodes, pairs, sets, unobserved), strict=True)
        )
        return NetworkInfo.model_validate(self._post_form("networks", {"edges": edges, **tables}, options))

    def preview(self, edges: Source, **arguments: Any) -> Preview:
        """How `upload` would read `edges` and its other `arguments`. Nothing is stored.

        >>> client.preview("friends.csv").tables[0].roles
        ['source', 'target']
        """
        tables = {"edges": edges} | {name: arguments.pop(name, None) for name in _SIDE_TABLES}
        return Preview.model_validate(self._post_form("networks/preview", tables, arguments))

    def revise(self, network: NetworkInfo | str, **changes: Any) -> NetworkInfo:
        """Make a new network from a stored `network`.

        `changes` are the arguments of `linkcast.revise_network`, except its limits, and expires_in.

        >>> revised = client.revise(network, add_edges=[("ann", "visitor")])
        """
        return NetworkInfo.model_validate(
            self._post_changes(route("networks", _id_of(network), "revisions"), changes)
        )

    def network(self, id: str) -> NetworkInfo:
        """The stored network with this `id`.

        >>> notes = client.network(network.id).notes
        """
        return NetworkInfo.model_validate(self._connection.get(route("networks", id)))

    def networks(self) -> Rows[NetworkInfo]:
        """Every network, the newest first.

        >>> frame = client.networks().to_polars()
        """
        found = map(NetworkInfo.model_validate, self._connection.items("networks"))
        return Rows(found, ["id", *NetworkInfo.model_fields])

    def delete_network(self, network: NetworkInfo | str) -> None:
        """Delete a stored `network`. Its ready models stay.

        >>> client.delete_network(network)
        """
        self._connection.delete(route("networks", _id_of(network)))

    def set_alias(self, name: str, model: RemoteModel | str | None = None, **settings: Any) -> None:
        """Point the alias `name` at a ready `model`, in one step, or change its `settings`.

        Those are `refit_every` (seconds) and `refit_after` (changes), which 0 turns off, and the `rules` for
        every list: where, at_most and boost. `rules=None` removes them.

        >>> client.set_alias("friends", model, refit_after=1000, rules={"where": {"age": {"min": 18}}})
        """
        given = without_none({"model": model and _id_of(model), **settings})
        given |= {"rules": settings["rules"]} if "rules" in settings else {}
        self._connection.send("PUT", route("aliases", name), given)

    def alias(self, name: str) -> Alias:
        """The alias `name`, with its schedule, the count of its changes, and its history.

        >>> history = client.alias("friends").history
        """
        return Alias.model_validate(self._connection.get(route("aliases", name)))

    def change(self, alias: str, **changes: Any) -> ChangeInfo:
        """Post `changes`, as `revise` takes them, to an `alias`. On return they are on disk and in its lists.

        >>> notes = client.change("friends", add_edges=[("ann", "visitor")]).notes
        """
        return ChangeInfo.model_validate(self._post_changes(route("aliases", alias, "changes"), changes))

    def discard_changes(self, alias: str, after: int | None = None) -> Alias:
        """Discard the pending changes of an `alias`, or those `after` a `number`. Removals of nodes stay.

        >>> pending = client.discard_changes("friends").pending_changes
        """
        self._connection.delete(route("aliases", alias, "changes"), after=after)
        return self.alias(alias)

    def shown(self, alias: str, pairs: Any, **types: str | None) -> ShownInfo:
        """Tell an `alias` the (node, entry) `pairs` that were shown. `types`: source_type and target_type.

        >>> kept = client.shown("friends", [("ann", "bob")]).shown
        """
        body = {"pairs": AskedIds(lambda _: False, tuple).pairs(pairs), **without_none(types)}
        return ShownInfo.model_validate(self._connection.send("POST", route("aliases", alias, "shown"), body))

    def refit(
        self, alias: str, *, wait: bool = True, progress: ProgressChoice = True, **options: Any
    ) -> RemoteModel:
        """Fit the network of an `alias` with its changes. `info.promotion` says whether the model took over.

        `wait` and `progress` are as in `fit`. `options` replace the live model's, and `promote="always"`
        skips the checks. `offset="none"` unsets the offset.

        >>> reason = client.refit("friends").info.promotion.reason
        """
        model = RemoteModel(
            self._connection, self._connection.send("POST", route("aliases", alias, "refit"), options)
        )
        return model.wait(progress=progress) if wait else model

    def rollback(self, alias: str) -> Alias:
        """Give an `alias` back to the model before, with the changes intact.

        >>> earlier = client.rollback("friends").model
        """
        return Alias.model_validate(self._connection.send("POST", route("aliases", alias, "rollback"), {}))

    def aliases(self) -> dict[str, str]:
        """The id of each alias's model.

        >>> model_id = client.aliases()["friends"]
        """
        return {alias["name"]: alias["model"] for alias in self._connection.items("aliases")}

    def delete_alias(self, name: str) -> None:
        """Delete the alias `name`. Its changes go with it, and its models stay.

        >>> client.delete_alias("friends")
        """
        self._connection.delete(route("aliases", name))

    def create_key(self, name: str, **options: Any) -> NewKey:
        """A key called `name`, shown once. `options`: project, access, expires_in, requests_per_minute.

        >>> secret = client.create_key("shop", project="sales", access="read").key
        """
        return NewKey.model_validate(
            self._connection.send("POST", "keys", {"name": name, **without_none(options)})
        )

    def keys(self) -> Rows[KeyInfo]:
        """Every key that was made at run time, the newest first.

        >>> names = [key.name for key in client.keys()]
        """
        return rows_of(KeyInfo, self._connection.items("keys"))

    def revoke_key(self, id: str) -> None:
        """End the key with this `id`.

        >>> client.revoke_key(client.create_key("trial").id)
        """
        self._connection.delete(route("keys", id))

    def projects(self) -> Rows[Project]:
        """Every project, with what it stores and its quota.

        >>> frame = client.projects().to_polars()
        """
        return rows_of(Project, self._connection.items("projects"))

    def set_quota(self, project: str, max_store_bytes: int | str | None) -> Project:
        """Limit a `project` to `max_store_bytes`: a number, as in "20GB", or None for the usual quota.

        >>> project = client.set_quota("sales", "20GB")
        """
        body = {"max_store_bytes": max_store_bytes}
        return Project.model_validate(self._connection.send("PUT", route("projects", project), body))

    def backup(self, file: Destination, *, partial: bool = False) -> BackupContents:
        """Save all that the service holds, of every project. It goes on serving meanwhile.

        If a stored file cannot be read, this raises and leaves `file` as it was. With `partial`, it saves the
        rest, and `notes` name what is left out.

        >>> contents = client.backup("today.zip")
        """
        with written_whole(file) as whole:
            self._connection.fetch("backup", whole, partial=partial or None)
            try:
                with zipfile.ZipFile(whole) as archive:
                    return BackupContents.model_validate_json(archive.read(BACKUP_CONTENTS))
            except (zipfile.BadZipFile, KeyError):
                # A proxy may pass on an answer that broke off as one that ended.
                raise ApiError(502, "The backup arrived cut short, and was not saved. Try again.") from None

    def restore(self, file: str | os.PathLike[str] | IO[bytes]) -> BackupContents:
        """Add all that a backup's `file` holds, under the same ids. What the service has stays as it is.

        >>> contents = client.restore("backup.zip")
        """
        return BackupContents.model_validate(self._post_form("restore", {"file": file}, {}))

    def _post_changes(self, path: str, changes: Mapping[str, Any]) -> Any:
        is_table = {name: name.startswith(("add_", "remove_")) for name in changes}
        is_table["remove_covariates"] = False
        tables = {name: value for name, value in changes.items() if is_table[name] and value is not None}
        options = {name: value or None for name, value in changes.items() if not is_table[name]}
        if path.endswith("/changes") and not options and all(map(is_plain_rows, tables.values())):
            return self._connection.send("POST", path, tables)
        return self._post_form(path, tables, options)

    def _post_form(self, path: str, tables: Mapping[str, Source], options: Mapping[str, Any]) -> Any:
        with form(tables, options) as parts:
            # A multipart body must have at least one part, so a request with none is sent as JSON.
            return (
                self._connection.send_form(path, parts) if parts else self._connection.send("POST", path, {})
            )


def _id_of(resource: RemoteModel | NetworkInfo | str) -> str:
    """A model that was found by alias stands for that very model, so that the alias can be set back to it."""
    if isinstance(resource, RemoteModel):
        return resource._found.id
    return resource if isinstance(resource, str) else resource.id

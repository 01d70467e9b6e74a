"""What a model takes over with an alias: the changes that it lacks, and the removals, which outlast it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from linkcast.schema.errors import InputError, option, quoted
from linkcast.schema.list_options import Rules
from linkcast.schema.resources import Promotion
from linkcast_app.shared.served_models import mapped_model
from linkcast_app.shared.service_errors import ConflictError, NotFoundError, UnreadableError
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasMovedError, AliasRecord
from linkcast_app.shared.store.change_log import Follower
from linkcast_app.shared.store.marks import START, Backlog, Carried, Mark
from linkcast_app.shared.store.records import ModelRecord
from linkcast_app.shared.store.turns import Offer, Settlement

if TYPE_CHECKING:
    from linkcast.model.served import ServedModel


def offer_of(
    store: Store, fit: ModelRecord, model: "ServedModel", judged: Offer, standing: Any = None
) -> Offer:
    """Of a model that is about to be stored."""
    if not (name := fit.info.options.get("alias")) or (judged.verdict and not judged.verdict.promoted):
        return judged
    try:
        settled = Takeover(store, name, fit, lambda: model).settled()
    except ConflictError as error:
        return judged._replace(verdict=Promotion(promoted=False, reason=error.sentence))
    carried = (settled.carried or Carried()).model_copy(update={"standing": standing and list(standing)})
    return judged._replace(settled=settled._replace(carried=carried))


class Takeover:
    """The numerical code is imported late, since Celery ends a pool process that is slow to start."""

    def __init__(
        self, store: Store, name: str, fit: ModelRecord, model: Callable[[], "ServedModel"] | None = None
    ) -> None:
        self._store, self._name, self._fit = store, name, fit
        self._model = model or cache(lambda: mapped_model(store, fit))

    def settled(self, new_rules: Rules | None = None) -> Settlement:
        """With `new_rules`, those are to replace the alias's."""
        try:
            record = self._store.aliases.record(self._name)
        except NotFoundError:
            record = AliasRecord(project=self._store.project, name=self._name)
        last = self._store.changes.last(record)
        settled = self._backlog(record, last)._replace(
            log=record.log if last > START or record.edition else None, edition=record.edition
        )
        if (rules := record.rules if new_rules is None else new_rules) is not None:
            try:
                self._check(rules, record, settled, last)
            except InputError as error:
                if new_rules is not None:
                    raise
                raise ConflictError(
                    f"The {option('rules')} of the alias {self._name} do not fit model {self._fit.info.id}. "
                    f"{quoted(error.sentence)} Change them first."
                ) from None
        return settled

    def _backlog(self, record: AliasRecord, last: Mark) -> Settlement:
        fit = self._fit
        for turn in (turn for turn in record.followed if turn.model == fit.info.id):
            return Settlement(turn.backlog, start=turn.backlog.since)
        held = fit.holds.through if fit.holds and fit.holds.log == record.log else None
        if last == START:
            return Settlement(Backlog(made_at=fit.made_at if held is None else 0), Carried())
        if held is None:
            self._check_related(record)
        since = self._last_before_upload(record, last) if held is None else held
        bases = [
            turn.backlog for turn in record.followed if since is not None and turn.backlog.since <= since
        ]
        if since is None or not bases:
            raise ConflictError(
                f"Model {fit.info.id} is older than changes that the alias {self._name} no longer keeps, so "
                "they would be lost. Roll back, or fit a fresh export."
            )
        # A refit's own network may have changes that this one lacks, so those count from the last export on.
        exports = [each for each in bases if each.made_at] or [min(bases, key=lambda each: each.since)]
        base = max(bases if held is not None else exports, key=lambda each: each.since)
        carried = self._left_over(record, base, since, is_held=held is not None)
        return Settlement(
            Backlog(since=since, made_at=fit.made_at if held is None else 0), carried, start=base.since
        )

    def _last_before_upload(self, record: AliasRecord, last: Mark) -> Mark | None:
        """None if that may be among those that were trimmed."""
        made_at, since = self._fit.made_at, record.trimmed
        entries = self._store.changes.stored(record, since, last)
        for entry in takewhile(lambda entry: entry.posted_at < made_at, entries):
            since = entry.mark
        if START < since == record.trimmed and made_at < record.followed[-1].at.timestamp():
            return None
        # The model that has the alias may have been made after changes that are discarded since.
        earlier = (turn.backlog.since for turn in record.followed if turn.at.timestamp() < made_at)
        return max([since, *earlier])

    def _left_over(self, record: AliasRecord, base: Backlog, since: Mark, is_held: bool) -> Carried:
        from linkcast.network.changes import NetChanges
        from linkcast.network.leftovers import dismissals, lacked_by, still_erased

        network = self._model().network
        follower = Follower(self._store.changes, record, network, base)
        follower.advance(since)
        erased = still_erased(follower.changes, follower.carried.erased, record.log)
        change = dismissals(network, follower.changes, erased, record.log)
        if not self._fit.refit:
            changes = NetChanges(network) if is_held else follower.changes
            change |= lacked_by(network, changes, erased, record.log)
        is_empty = not any(own for part, own in change.items() if part != "keyed")
        return Carried(change={} if is_empty else dict(change), erased=sorted(erased))

    def _check_related(self, record: AliasRecord) -> None:
        from linkcast.network.lineage import why_unrelated

        with suppress(UnreadableError):
            try:
                live = mapped_model(self._store, self._store.catalog.ready_model(record.live.model))
            except NotFoundError:
                raise AliasMovedError from None
            if cause := why_unrelated(live.network, self._model().network):
                raise ConflictError(
                    f"The alias {self._name} has changes of another network than that of model "
                    f"{self._fit.info.id}: {cause}. Use another alias, or delete this one first."
                )

    def _check(self, rules: Rules, record: AliasRecord, settled: Settlement, last: Mark) -> None:
        from linkcast.model.live import LiveModel

        follower = Follower(self._store.changes, record, self._model().network, settled.backlog)
        if settled.carried is not None:
            follower.changes.apply(settled.carried.change)  # type: ignore[arg-type]
        follower.advance(last)
        LiveModel(self._model(), follower.changes).check_rules(rules)

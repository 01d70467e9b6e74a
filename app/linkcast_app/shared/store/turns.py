"""The one way in which a model takes an alias, and the rules that keep one out."""

from typing import NamedTuple

from linkcast.schema.errors import option, quoted, weightiest_first
from linkcast.schema.resources import Promotion
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.alias_records import (
    AliasMovedError,
    AliasRecord,
    StoredTurn,
    alias_or_new,
    carrying,
    last_change,
    put_alias,
)
from linkcast_app.shared.store.marks import START, Backlog, Carried, Mark
from linkcast_app.shared.store.records import ModelRecord, moment
from linkcast_app.shared.store.transaction import Transaction


class Settlement(NamedTuple):
    """What a model would take over with an alias. Finding that takes its network, and so is done ahead."""

    backlog: Backlog
    carried: Carried | None = None
    """None where the `backlog` names it already."""
    log: str | None = None
    edition: int = 0
    start: Mark = START
    """The alias as it was read, if it had changes or rules, and the mark from which its changes were."""


class Offer(NamedTuple):
    """Of a ready model to its alias. Unless the `verdict` keeps it out, it is `settled`."""

    verdict: Promotion | None = None
    settled: Settlement | None = None
    champion: str | None = None
    """The model that it was judged against."""


NO_OFFER = Offer()


def take_turn(
    transaction: Transaction,
    record: AliasRecord,
    model: ModelRecord,
    promotion: Promotion,
    settled: Settlement,
) -> None:
    if (
        settled.log not in (None, record.log)
        or settled.edition != record.edition
        or settled.start < record.trimmed
    ):
        raise AliasMovedError
    backlog = settled.backlog
    if settled.carried is not None:
        backlog = carrying(transaction, record, backlog, settled.carried)
        record.refit_through = -1 if backlog.rows else record.refit_through
    elif backlog.carried not in (None, *record.carried):
        raise AliasMovedError
    add_turn(transaction, record, model, promotion, backlog)


def add_turn(
    transaction: Transaction, record: AliasRecord, model: ModelRecord, promotion: Promotion,
    backlog: Backlog | None = None,
) -> None:  # fmt: skip
    first, at = last_change(transaction.unwatched, record.field).number, moment(transaction.now)
    record.turns.append(
        StoredTurn(**dict(promotion), model=model.info.id, at=at, first=first, backlog=backlog or Backlog())
    )
    put_alias(transaction, record)
    if record.refit or first:
        transaction.write("ZADD", keys.TO_TEND, 0, record.field)


def overrule_refits(record: AliasRecord) -> None:
    record.overruled = record.refit or ""


def offer_alias(transaction: Transaction, model: ModelRecord, offer: Offer) -> None:
    """To a model that has become ready, if it asks for one."""
    verdict, settled, _ = offer
    if not (name := model.info.options.get("alias")):
        return
    record = alias_or_new(transaction, model.project, name)
    if model.refit and model.refit.log != record.log:
        reason = f"The alias {name} was deleted during the refit."
        model.info.promotion = Promotion(promoted=False, reason=reason)
        return
    if not record.turns:
        if settled is None:
            raise AliasMovedError
        verdict = Promotion(promoted=True, reason="It is the alias's first model.")
    elif obstacle := _later_decision(record, model):
        verdict = Promotion(promoted=False, reason=f"The alias {name} stays with {obstacle}.")
    model.info.promotion = verdict = verdict or Promotion(
        promoted=True, reason=f"It took the alias unchecked: {option('promote', 'always')}."
    )
    if not verdict.promoted:
        # Whoever asked for no check does not expect to look for a verdict.
        if model.info.options.get("promote") == "always":
            model.info.notes = weightiest_first([*model.info.notes, verdict.reason])
        return add_turn(transaction, record, model, verdict)
    assert settled is not None
    if not model.refit:
        overrule_refits(record)
    take_turn(transaction, record, model, verdict, settled)


def _later_decision(record: AliasRecord, model: ModelRecord) -> str | None:
    live = record.live
    if record.rolled_back_at > model.info.created_at.timestamp():
        return f"{live.model}, since it was rolled back after this fit was asked for"
    if model.refit and model.info.id <= record.overruled:
        return f"{live.model}, since it was given a model or lost changes after this refit was asked for"
    # A refit that overtook a fresh export has only the older data.
    is_overtaken = not model.refit and not live.backlog.made_at and live.model > record.overruled
    return f"the newer model {live.model}" if live.model > model.info.id and not is_overtaken else None


def note_failed_refit(transaction: Transaction, model: ModelRecord) -> None:
    assert model.refit
    record = AliasRecord.find(transaction, keys.alias(model.project, model.info.options["alias"]))
    if record and record.log == model.refit.log:
        error = model.info.error
        reason = f"The refit failed: {quoted(error)}" if error else "The refit was cancelled."
        add_turn(transaction, record, model, Promotion(promoted=False, reason=reason))

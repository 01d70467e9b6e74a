"""What requests with an Idempotency-Key have made."""

import hashlib
from dataclasses import dataclass
from typing import Any

from linkcast.schema.errors import InputError
from linkcast_app.shared.store import keys
from linkcast_app.shared.store.records import record_class
from linkcast_app.shared.store.transaction import Transaction

RECEIPT_SECONDS = 24 * 3600


@dataclass(frozen=True)
class Receipt:
    """Digests of a request's Idempotency-Key and of its content."""

    key: str
    fingerprint: str

    @staticmethod
    def of(project: str, route: str, key: str, fingerprint: str) -> "Receipt":
        return Receipt(
            hashlib.sha256(f"{keys.within(project, route)} {key}".encode()).hexdigest(), fingerprint
        )


def made_by(source: Any, receipt: Receipt | None) -> str | None:
    """The id of what an earlier request with this receipt made, if that still exists."""
    if receipt is None:
        return None
    made = source.hget(key := keys.receipt(receipt.key), "id")
    if made is None or not getattr(source, "unwatched", source).hexists(record_class(made).key, made):
        return None
    if source.hget(key, "fingerprint") != receipt.fingerprint:
        raise key_reused(made)
    return made


def key_reused(made: str) -> InputError:
    return InputError(
        f"This Idempotency-Key was used for a different request, which made {made}. Send a new key."
    )


def put_receipt(transaction: Transaction, receipt: Receipt | None, made: str) -> None:
    if receipt:
        transaction.write(
            "HSET", key := keys.receipt(receipt.key), "fingerprint", receipt.fingerprint, "id", made
        )
        transaction.write("EXPIRE", key, RECEIPT_SECONDS)

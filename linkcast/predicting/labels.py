"""Checking the `label` of a question against the classes or the relations that a model has."""

from difflib import get_close_matches

from linkcast.network import Network
from linkcast.network.events import MAX_RELATIONS
from linkcast.schema.errors import InputError, option

_MOST_OFFERED = 20


def label_number(labels: list[str], label: str) -> int:
    if label in labels:
        return labels.index(label)
    are_few = len(labels) <= _MOST_OFFERED
    closest = get_close_matches(label[:200], labels[:MAX_RELATIONS], _MOST_OFFERED if are_few else 3, 0)
    offer = "Choose from" if are_few else f"Of the {len(labels):,} there are, the closest are"
    raise InputError(f"No link has the label {label[:200]!r}. {offer} {', '.join(map(repr, closest))}.")


def check_only_relation(network: Network, label: str) -> None:
    """A model that tells no relations apart can answer only for a relation that every link has."""
    if not (names := network.events.relation_names):
        raise InputError(
            f"{option('label')} needs a network with kinds of link, or a model of the multinomial family. "
            f"Name the column of kinds with {option('label')} when you upload the links."
        )
    label_number(names, label)
    if len(names) > MAX_RELATIONS:
        raise InputError(
            f"{option('label')}: a model tells {MAX_RELATIONS:,} kinds apart, and the network has "
            f"{len(names):,}."
        )
    if len(names) > 1 or (network.events.relations < 0).any():
        raise InputError(
            f"{option('label')}: this model is of a release that did not tell kinds of link apart. Fit it "
            "again."
        )

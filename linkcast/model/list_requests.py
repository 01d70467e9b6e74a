"""A request for lists: its ids are checked, its nodes grouped by direction, and the answers put in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from linkcast.model.listing import Lister
from linkcast.network import Network
from linkcast.numerics.pace import paced
from linkcast.numerics.threads import slices
from linkcast.predicting.asked_nodes import AskedNodes
from linkcast.predicting.directions import directed, direction_of
from linkcast.predicting.given_links import with_labels_read, with_links_read
from linkcast.predicting.new_candidates import Entrants
from linkcast.predicting.new_cells import with_cells_read
from linkcast.predicting.node_fields import field_names, name_columns
from linkcast.predicting.selection import OwnCandidates, Selection
from linkcast.predicting.unknown_ids import Strangers
from linkcast.predicting.where_notes import empty_list_note
from linkcast.schema.errors import InputError, option, records_of
from linkcast.schema.list_options import Direction, ListOptions, NewNode
from linkcast.schema.predictions import Answers, NodePredictions, Prediction

_ROWS_AT_ONCE, _EXPLAINED_AT_ONCE = 50_000, 4000


@dataclass
class _Subject:
    """A node whose list is asked for: a known one has a `number`, a `new` one is given, or it is unknown.

    One that has changed since the fit is `new` too, as its stand-in.
    """

    id: str
    direction: Direction
    number: int | None = None
    new: NewNode | None = None
    notes: list[str] = field(default_factory=list)
    predictions: list[Prediction] = field(default_factory=list)


def answered_lists(
    lister: Lister,
    ids: Sequence[str],
    new_nodes: Sequence[NewNode],
    asked: ListOptions,
    candidates: OwnCandidates | None = None,
) -> Answers[NodePredictions]:
    """`asked` is the caller's own copy, and is changed."""
    parts, skipped = lists_in_parts(lister, ids, new_nodes, asked, candidates)
    return Answers([answer for part in parts for answer in part], skipped)


def lists_in_parts(
    lister: Lister, ids: Sequence[str], new_nodes: Sequence[NewNode], asked: ListOptions,
    candidates: OwnCandidates | None = None,
) -> tuple[Iterator[list[NodePredictions]], list[str]]:  # fmt: skip
    """With the ids that were skipped. The request is checked at once, and each part made when it is read."""
    network, strangers = lister.network, Strangers(lister.network, lister.overlay)
    if network.types.keyed or asked.node_type is not None or new_nodes or asked.new_candidates:
        ids, new_nodes = AskedNodes(network, lister.overlay, asked.label).lists(ids, new_nodes, asked)
    table = lister.overlay.table if lister.overlay else network
    if asked.fields:
        asked.fields = field_names(table, asked.fields)
    if asked.cart is not None:
        _check_cart(lister, asked, strangers)
        new_nodes = new_nodes if ids or new_nodes else [NewNode(id=network.types.key("cart", None))]
    subjects = [_subject(lister, node, asked.direction, strangers) for node in paced(ids)]
    for node in new_nodes:
        direction = direction_of(network, node, asked.direction)
        read, notes = _read(
            lister, node, asked, direction == "out", strangers, f"the links of {option('new_nodes')}"
        )
        subjects.append(_Subject(node.id, direction, new=read, notes=notes))
    if asked.cart and not lister.knows_baskets:
        asked.include_known, asked.only_known = False, False
        subjects = [_as_cart(network, subject, asked.cart) for subject in subjects]
    for subject in subjects if network.domains else ():
        _keep_to_types(lister, subject, asked)
    ways = dict.fromkeys(subject.direction for subject in subjects)
    entrants = _entrants(lister, subjects, asked, strangers)
    selections = {
        way: Selection(network, _one_way(network, asked, way, len(ways) > 1, strangers), lister.overlay)
        for way in ways
    }
    skipped = strangers.passed(asked.unknown)

    def answers(some: list[_Subject]) -> list[NodePredictions]:
        for way, selection in selections.items():
            _fill(lister, [each for each in some if each.direction == way], selection, entrants, candidates)
        found = [_answer(lister, table, subject) for subject in some]
        for subject in some:
            subject.predictions = []
        return found

    rows = _EXPLAINED_AT_ONCE if asked.explain or asked.fields else _ROWS_AT_ONCE
    return (answers(subjects[part]) for part in slices(len(subjects), max(1, rows // asked.k))), list(
        dict.fromkeys(skipped)
    )


def _check_cart(lister: Lister, asked: ListOptions, strangers: Strangers) -> None:
    for name, is_given in (
        ("direction", asked.direction == "in"),
        ("label", asked.label is not None),
        ("new_candidates", asked.new_candidates),
    ):
        if is_given:
            raise InputError(
                f"{option('cart')} lists the model's targets of any kind. Leave out {option(name)}."
            )
    strangers.check(asked.cart or (), True, option("cart"))
    asked.direction = "out"


def _as_cart(network: Network, subject: _Subject, cart: list[str]) -> _Subject:
    """Where a model has learned of no baskets, a cart is a new node with a link to each of its items."""
    links = [item for item in dict.fromkeys(cart) if item in network.numbers(True)]
    note = "The model knows no baskets, so this list goes by the cart alone, and not by the node's links."
    has_links = subject.number is not None or bool(subject.new and subject.new.links)
    described = {name: getattr(subject.new, name) for name in ("attributes", "sets") if subject.new}
    return _Subject(
        subject.id, "out", new=NewNode(id=subject.id, links=links, **described), notes=[note] * has_links
    )


def _subject(lister: Lister, node: str, asked: Direction | None, strangers: Strangers) -> _Subject:
    if overlay := lister.overlay:
        direction = overlay.direction_of(node, asked)
        if overlay.needs_stand_in(node, direction == "in"):
            stand_in = overlay.stand_in(node, direction == "in")
            return _Subject(node, direction, stand_in.number, stand_in)
    return _Subject(node, direction_of(lister.network, node, asked), strangers.subject(node, asked))


def _keep_to_types(lister: Lister, subject: _Subject, asked: ListOptions) -> None:
    """As in a bipartite network, a node that can only be a target gets its sources, unless told otherwise."""
    assert lister.network.domains is not None
    incoming = subject.direction == "in"
    if subject.number is not None:
        own = int(lister.network.domains.types[subject.number])
    else:
        own = lister.type_of_new(subject.new or NewNode(id=subject.id), asked.label, incoming)
    if not lister.is_ruled_out(own, asked.label, incoming):
        return
    is_free = asked.direction is None and lister.network.directed and subject.number is not None
    if is_free and not lister.is_ruled_out(own, asked.label, True):
        subject.direction = "in"
        if subject.new is not None and lister.overlay:
            subject.new = lister.overlay.stand_in(subject.id, True)
    else:
        links = "link" if asked.label is None else f"link of the kind {asked.label!r}"
        subject.notes.append(
            f"No node of this one's type has a {links} in this direction, so its list is empty."
        )


def _read(
    lister: Lister, node: NewNode, asked: ListOptions, links_second: bool, strangers: Strangers, given_in: str
) -> tuple[NewNode, list[str]]:
    node = with_labels_read(lister.network, with_cells_read(lister.network, node), asked.label)
    return with_links_read(lister.network, lister.options, node, links_second, strangers, given_in)


def _entrants(
    lister: Lister, subjects: list[_Subject], asked: ListOptions, strangers: Strangers
) -> list[NewNode]:
    """The checked `new_candidates`. What was doubtful about them goes into the subjects' notes."""
    if not asked.new_candidates:
        return []
    ways = {subject.direction for subject in subjects if subject.number is not None}
    if len(ways) > 1:
        raise InputError(
            f"{option('new_candidates')} are on one side, but {option('nodes')} are on both. Ask for each "
            f"side by itself, or set {option('direction')}."
        )
    entrants, ids = [], set()
    notes: list[str] = []
    for way in ways:
        for node in asked.new_candidates:
            if node.id in ids or node.id in lister.network.numbers(way == "out"):
                holder = "another of them" if node.id in ids else "a node of the network"
                raise InputError(
                    f"{option('new_candidates')}: {holder} has the id {node.id!r}. Give each its own `id`."
                )
            read, doubts = _read(
                lister, node, asked, way == "in", strangers, f"the links of {option('new_candidates')}"
            )
            ids.add(node.id)
            entrants.append(read)
            # One note of each kind is enough, however many candidates it is true of.
            notes = max(notes, doubts, key=len)
        notes += next(filter(None, lister.text_notes(entrants, way == "out")), [])
        if not all(node.links for node in entrants) and not lister.reranks_loners(way == "out", asked):
            notes.append("New candidates with no link are placed roughly: the reranker saw few such nodes.")
    for subject in subjects:
        is_known = subject.number is not None
        subject.notes += (
            notes if is_known else [f"{option('new_candidates')} compete only in the lists of known nodes."]
        )
    return entrants


def _one_way(
    network: Network, asked: ListOptions, way: Direction, is_mixed: bool, strangers: Strangers
) -> ListOptions:
    if not asked.candidates and not is_mixed:
        # Not a copy, whose cost would show in the time of a single list.
        asked.direction = way
        return asked
    if not asked.candidates:
        return directed(network, asked, way, is_mixed)
    new_ids = {node.id for node in asked.new_candidates}
    old = [node for node in asked.candidates if node not in new_ids]
    one_way = directed(network, asked.model_copy(update={"candidates": old}), way, is_mixed)
    strangers.check(one_way.candidates or [], way == "out", option("candidates"))
    one_way.candidates = [*(one_way.candidates or ()), *new_ids.intersection(asked.candidates)]
    return one_way


def _fill(
    lister: Lister,
    subjects: list[_Subject],
    selection: Selection,
    entrants: list[NewNode],
    candidates: OwnCandidates | None,
) -> None:
    """Give their lists to subjects that all run one way."""
    asked, numbered = selection.asked, {each.number: each.id for each in subjects if each.number is not None}
    groups = [own for own in (entrants, _named_new_nodes(lister, asked)) if own and numbered]
    rivals = lister.entrants(groups, numbered, selection) if groups else None
    if known := {each.number: each.id for each in subjects if each.number is not None and each.new is None}:
        lists = lister.known_lists(known, selection, candidates, rivals)
        for subject in subjects:
            if subject.number in lists:
                subject.predictions = lists[subject.number]
    if others := [subject for subject in subjects if subject.number not in known]:
        _fill_new(lister, others, selection, candidates, rivals)
    if selection.conditions and not asked.offset and (empty := [s for s in subjects if not s.predictions]):
        note = empty_list_note(selection, [each.table for each in rivals.folded] if rivals else [])
        for subject in empty:
            subject.notes.append(note)


def _named_new_nodes(lister: Lister, asked: ListOptions) -> list[NewNode]:
    """The `candidates` that are new since the fit, but for those that fast counts have listed."""
    overlay, second = lister.overlay, asked.direction == "out"
    if overlay is None or not asked.candidates:
        return []
    named = set(asked.candidates).difference(node.id for node in asked.new_candidates)
    new = [node for node in sorted(named) if overlay.is_new(node, second)]
    return [overlay.stand_in(node, second) for node in new if overlay.logged_number(node, second) is None]


def _fill_new(
    lister: Lister,
    subjects: list[_Subject],
    selection: Selection,
    candidates: OwnCandidates | None,
    entrants: Entrants | None,
) -> None:
    nodes: list[NewNode] = []
    rows: list[int] = []
    # Unknown ids with the same exclusions have the same list, which is made once however many they are.
    blanks: dict[tuple[str, ...], int] = {}
    for subject in subjects:
        row = len(nodes)
        if subject.new is None:
            subject.notes.append("This id is unknown, so its list is that of a new node with no link.")
            row = blanks.setdefault(tuple(selection.left_out(subject.id)), row)
        if row == len(nodes):
            nodes.append(subject.new or NewNode(id=subject.id))
        rows.append(row)
    found = lister.new_lists(nodes, selection, candidates, entrants)
    on_texts = lister.text_notes(nodes, selection.asked.direction == "in")
    for subject, row in zip(subjects, rows, strict=True):
        subject.notes += on_texts[row]
        subject.predictions, is_reranked = found[row]
        if not is_reranked:
            subject.notes.append("The GLM alone ranks: the reranker saw too few nodes with no link.")


def _answer(lister: Lister, network: Network, subject: _Subject) -> NodePredictions:
    if subject.new is not None and network.names.attributes:
        names = name_columns(lister.table_of([subject.new], subject.direction == "in", network), name=[0])
    else:
        names = name_columns(network, name=[subject.number])
    types = network.types
    node, node_type = types.parts(subject.id)
    answer: NodePredictions = (
        {"node": node, "name": names["name"][0], "predictions": subject.predictions}
        if names
        else {"node": node, "predictions": subject.predictions}
    )
    if types.names:
        answer["node_type"] = node_type if types.keyed else types.names[-(subject.direction == "in")]
    if subject.notes:
        records = records_of(subject.notes)
        answer["notes"], answer["note_records"] = [record["text"] for record in records], records
    return answer

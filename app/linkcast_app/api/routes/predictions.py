"""The library's results are sent as they are: a `response_model` here only documents them."""

import codecs
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any

import orjson
from fastapi import Query, Request, Response

from linkcast.model.export_files import Chunks
from linkcast.model.graph_files import GRAPH_FORMATS, MEDIA_TYPES, export_chunks
from linkcast.model.live import LiveModel
from linkcast.model.served import ServedModel
from linkcast.numerics.pace import paced
from linkcast.schema.errors import InputError, TooLargeError, option
from linkcast.schema.list_options import UnknownIds
from linkcast.schema.options import validated
from linkcast.schema.predictions import Answers, PairScore
from linkcast.schema.resources import Page, StoredLists
from linkcast_app.api.coming_lists import ComingLists
from linkcast_app.api.joint_calls import LONGEST, MOST_NODES
from linkcast_app.api.openapi import body, errors, file_answer
from linkcast_app.api.process_state import service_of
from linkcast_app.api.queries import ExportQuery, LengthQuery, PredictionsQuery, SimilarQuery, TopQuery
from linkcast_app.api.request_schemas import (
    DoubtfulLinks,
    PredictionResult,
    PredictionResults,
    PredictionsRequest,
    Scores,
    ScoresRequest,
    SimilarNodes,
    check_batch,
    check_k,
)
from linkcast_app.api.routes.common import NO_QUERY, Download, ModelName, asked_of, v1_router
from linkcast_app.api.shown_lists import without_shown
from linkcast_app.api.uploads.bodies import SMALL_BODY_BYTES, json_object, receive
from linkcast_app.shared.settings import MIB

router = v1_router("predictions")
router.responses |= errors(404, 409)

_dumps = partial(orjson.dumps, option=orjson.OPT_SERIALIZE_NUMPY)
_SLICE, _MOST_BYTES_HELD = 500, 4 * MIB
# A longer one may bring a new node with a great many links.
_SMALL_QUESTION_BYTES = 2**16
# Doubting takes fits, and an API process has neither the memory nor the time for large ones.
_MOST_LINKS_DOUBTED = 2_000_000


def _json(content: bytes) -> Response:
    return Response(content, media_type="application/json")


def _one_page(items: Sequence[Any]) -> bytes:
    return _dumps({"items": items, "next": None})


def _json_list(name: bytes, items: Answers[Any], unknown: UnknownIds) -> bytes:
    return b"".join(_json_pieces(name, [items], items.unknown if unknown == "skip" else None))


def _json_pieces(name: bytes, parts: Iterable[Sequence[Any]], skipped: list[str] | None) -> Iterator[bytes]:
    """`{name: items}`, rendered in slices, between which other threads can run."""
    yield b'{"%b":[' % name
    pieces = (items[start : start + _SLICE] for items in parts for start in range(0, len(items), _SLICE))
    for number, piece in enumerate(paced(pieces)):
        yield b"," * (number > 0) + _dumps(piece)[1:-1]
    yield b"]}" if skipped is None else b'],"unknown":%b}' % _dumps(skipped)


async def _spooled(request: Request, pieces: Callable[[], Iterable[bytes]]) -> Response:
    """A long answer waits on disk until it is whole, so that it holds little memory and can still fail."""

    def write() -> bytes | IO[bytes]:
        with ExitStack() as unless_kept:
            file = unless_kept.enter_context(SpooledTemporaryFile(_MOST_BYTES_HELD))
            for piece in pieces():
                file.write(piece)
            if file.tell() > _MOST_BYTES_HELD:
                unless_kept.pop_all()
                return file
            file.seek(0)
            return file.read()

    service = service_of(request)
    answer = await service.bulk(request, write)
    return (
        _json(answer)
        if isinstance(answer, bytes)
        else Download.of_file(service, answer, None, "application/json")
    )


@router.get("/models/{model}/predictions", response_model=PredictionResult)
async def predict(
    request: Request, model: ModelName, query: Annotated[PredictionsQuery, Query()]
) -> Response:
    """The best new links of one node. Fewer than `k` come back only when there are no more candidates."""
    return _json(await one_list(request, model, query.node, query.without("node")))


async def one_list(request: Request, name: str, node: str, options: dict[str, Any]) -> bytes:
    service, scope = service_of(request), request.scope
    check_k(options["k"], service.settings, options["offset"])
    model_id, loaded = await service.model(request, name)
    is_lasting = not isinstance(loaded, LiveModel) and options["skip_shown"] is None
    options = await without_shown(request, name, loaded, [node], [], options)
    if options["k"] + options["offset"] > LONGEST:
        lists = await service.bulk(request, partial(loaded.lists, [node], [], options))
    else:
        lists = await service.joint_calls.lists(loaded, [node], [], options)
    answer = _dumps({**lists[0], "unknown": lists.unknown} if options["unknown"] == "skip" else lists[0])
    if is_lasting:
        service.answers.put(model_id, scope["query_string"], answer)
    return answer


@router.post(
    "/models/{model}/predictions",
    response_model=PredictionResults,
    dependencies=NO_QUERY,
    responses=errors(413),
    openapi_extra=body(PredictionsRequest),
)
async def predict_many(request: Request, model: ModelName) -> Response:
    """Lists for many nodes, with filters, and for nodes that the model never saw."""
    service = service_of(request)
    content = await receive(request, service.settings)
    _, loaded = await service.model(request, model)

    def checked() -> PredictionsRequest:
        asked = validated(PredictionsRequest, json_object(content))
        if not asked.model_fields_set & {"nodes", "new_nodes", "cart"}:
            raise InputError(
                f"Give {option('nodes')}, a list of ids, or {option('new_nodes')}, or a {option('cart')}."
            )
        check_k(asked.k, service.settings, asked.offset)
        length = min(asked.k + asked.offset, loaded.network.size + len(asked.new_candidates))
        check_batch((len(asked.nodes) + len(asked.new_nodes)) * length, "predictions", service.settings)
        check_batch(
            len(asked.nodes) * len(asked.new_candidates), "scores of new candidates", service.settings
        )
        return asked

    asked = checked() if len(content) <= SMALL_BODY_BYTES else await service.bulk(request, checked)
    options = vars(asked).copy()
    nodes, new_nodes = options.pop("nodes"), options.pop("new_nodes")
    options = await without_shown(request, model, loaded, nodes, new_nodes, options)
    is_small = (
        len(nodes) + len(new_nodes) <= MOST_NODES
        and asked.k + asked.offset <= LONGEST
        and len(content) <= _SMALL_QUESTION_BYTES
    )
    if asked.new_candidates or not is_small:

        def pieces() -> Iterator[bytes]:
            parts, skipped = loaded.lists_in_parts(nodes, new_nodes, options)
            return _json_pieces(b"results", parts, skipped if asked.unknown == "skip" else None)

        return await _spooled(request, pieces)
    lists = await service.joint_calls.lists(loaded, nodes, new_nodes, options)
    return _json(_json_list(b"results", lists, asked.unknown))


@router.post(
    "/models/{model}/scores",
    response_model=Scores,
    dependencies=NO_QUERY,
    responses=errors(413),
    openapi_extra=body(ScoresRequest),
)
async def score_pairs(request: Request, model: ModelName) -> Response:
    """The values of given pairs, in their order: the same as in the lists."""
    service = service_of(request)
    content = await receive(request, service.settings)
    _, loaded = await service.model(request, model)

    def answer() -> bytes:
        asked = validated(ScoresRequest, json_object(content))
        each = max(len(loaded.report.labels), 1) if asked.top_labels else 1
        check_batch(len(asked.pairs) * each, "scores", service.settings)
        return _json_list(b"scores", loaded.score(**dict(asked)), asked.unknown)

    return _json(await service.bulk(request, answer))


@router.get("/models/{model}/similar", response_model=SimilarNodes)
async def get_similar(
    request: Request, model: ModelName, query: Annotated[SimilarQuery, Query()]
) -> Response:
    """The nodes of the same side that are most like this one, by their links and their attributes."""
    check_k(query.k, service_of(request).settings, query.offset)

    def answer(loaded: ServedModel) -> bytes:
        similar = loaded.similar(**query.without())
        return _dumps(loaded.heading(query.node, query.direction, query.node_type) | {"similar": similar})

    return _json(await asked_of(request, model, answer))


@router.get("/models/{model}/lists", dependencies=NO_QUERY)
def get_stored_lists(request: Request, model: ModelName) -> StoredLists:
    """Whether every node's list is stored yet, which makes plain lists, exports and top links look-ups."""
    store = service_of(request).store
    request.state.model = store.catalog.model(model).id
    return store.lists.state(request.state.model)


@router.get("/models/{model}/top-links", response_model=Page[PairScore])
async def get_top_links(request: Request, model: ModelName, query: Annotated[TopQuery, Query()]) -> Response:
    """The likeliest new links of the whole network, on one page. It is slow until the lists are stored."""
    check_k(query.k, service_of(request).settings, query.offset)
    options = query.without()
    return _json(await asked_of(request, model, lambda loaded: _one_page(loaded.top_links(**options))))


@router.get("/models/{model}/doubtful-links", response_model=DoubtfulLinks, responses=errors(413))
async def get_doubtful_links(
    request: Request, model: ModelName, query: Annotated[LengthQuery, Query()]
) -> Response:
    """The known links that the rest of the network supports least, each scored as if it were hidden.

    The first request may take as long as the fit. If it passes its deadline, the next goes on from there.
    """
    service = service_of(request)
    check_k(query.k, service.settings)
    _, loaded = await service.model(request, model)
    if (links := len(loaded.network.links)) > _MOST_LINKS_DOUBTED:
        raise TooLargeError(
            f"The network has {links:,} links, and the service checks up to {_MOST_LINKS_DOUBTED:,}. "
            "Download the model, and run `linkcast doubtful-links` on its file."
        )
    return _json(await service.bulk(request, lambda: _one_page(loaded.doubtful_links(query.k))))


@router.get(
    "/models/{model}/export",
    response_class=Response,
    responses=file_answer(
        "Rows of source, target, rank, score, probability and expected.",
        *MEDIA_TYPES.values(),
    ),
)
async def export_predictions(
    request: Request, model: ModelName, query: Annotated[ExportQuery, Query()]
) -> Response:
    """The top `k` of every node, streamed. In CSV, an id that looks like a formula gets an apostrophe.

    An xlsx, graphml or gexf file has the nodes and known links too, so a read-only key cannot fetch it.
    """
    service = service_of(request)
    check_k(query.k, service.settings, query.offset)
    model_id, loaded = await service.model(request, model)
    coming = ComingLists(service.store, model_id, service.settings.max_request_seconds)

    def chunks() -> Chunks:
        frames = loaded.with_coming_lists(coming).export(**query.without("format", "names", "bom"))
        assert frames is not None, "Without a file, an export gives its frames."
        own = export_chunks(query.format, frames, lambda: loaded.current_network, query.label, query.names)
        return _marked(own) if query.bom and query.format == "csv" else own

    name = loaded.network.name if query.names or query.format in GRAPH_FORMATS else model_id
    return Download(
        service, await service.bulk(request, chunks), f"{name}.{query.format}", MEDIA_TYPES[query.format]
    )


def _marked(chunks: Chunks) -> Chunks:
    with closing(chunks):
        yield codecs.BOM_UTF8 + next(chunks, b"")
        yield from chunks

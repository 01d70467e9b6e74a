from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from linkcast.schema.errors import Sentence
from linkcast.schema.resources import Health, Readiness
from linkcast_app.api.openapi import errors
from linkcast_app.api.process_state import service_of
from linkcast_app.api.prometheus import render_metrics
from linkcast_app.shared.service_errors import BusyError

router = APIRouter(tags=["health"])

# Under the second that a probe usually waits.
_READINESS_SECONDS = 0.7


@router.get("/healthz")
async def get_health() -> Health:
    """The process is alive. Redis is not asked."""
    return Health()


@router.get("/readyz", responses=errors(503))
def get_readiness(request: Request) -> Readiness:
    """Redis answers and is the primary, and a list will not wait for kernels or models to load."""
    service = service_of(request)
    status = service.store.status
    status.check_primary()
    status.check_format()
    if not service.readiness.wait(_READINESS_SECONDS):
        raise BusyError("The process is still compiling its kernels or loading its models.")
    workers, own = status.workers().values(), service.upkeep.files.trouble
    idle = sorted({f"A worker takes no jobs. {each.trouble}" for each in workers if each.trouble})
    risks = [*filter(None, [own]), *idle, *status.risks()]
    return Readiness(workers=len(workers), notes=[Sentence(risk, "risk") for risk in risks])


@router.get("/metrics", response_class=PlainTextResponse, responses=errors(401, 403))
def get_metrics(request: Request) -> Response:
    """Requests, the queue, jobs by outcome, the store's size and the workers, for Prometheus."""
    return Response(render_metrics(service_of(request).store), media_type=CONTENT_TYPE_PLAIN_0_0_4)

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from linkcast.schema.resources import Health, Readiness
from linkcast_app.api.openapi import errors
from linkcast_app.api.process_state import service_of
from linkcast_app.api.prometheus import render_metrics

router = APIRouter(tags=["health"], responses=errors(403))


@router.get("/healthz")
async def get_health() -> Health:
    """The process is alive. Redis is not asked."""
    return Health()


@router.get("/readyz", responses=errors(503))
def get_readiness(request: Request) -> Readiness:
    """Redis answers, so stored models can be served."""
    status = service_of(request).store.status
    status.check_format()
    return Readiness(workers=len(status.workers()), notes=status.risks())


@router.get("/metrics", response_class=PlainTextResponse, responses=errors(401))
def get_metrics(request: Request) -> Response:
    """Requests, the queue, jobs by outcome, the store's size and the workers, for Prometheus."""
    return Response(render_metrics(service_of(request).store), media_type=CONTENT_TYPE_PLAIN_0_0_4)

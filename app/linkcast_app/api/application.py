"""The one place that wires the API together."""

import gc
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from threadpoolctl import threadpool_limits

from linkcast_app.api.middleware.access import Access
from linkcast_app.api.middleware.error_answers import AnswerErrors
from linkcast_app.api.middleware.http_manners import Innermost, Outermost
from linkcast_app.api.middleware.observe import Observe
from linkcast_app.api.middleware.quick_answers import QuickAnswers
from linkcast_app.api.openapi import complete_openapi
from linkcast_app.api.problems import handle_error
from linkcast_app.api.process_state import Service
from linkcast_app.api.routes import (
    aliases,
    diagnostics,
    evaluations,
    health,
    models,
    networks,
    operation,
    predictions,
)
from linkcast_app.shared.logs import configure_logging
from linkcast_app.shared.settings import Settings
from linkcast_app.web import add_page

DESCRIPTION = """Upload a network, fit a model, and ask which links are missing or come next.

    curl -F edges=@friends.csv 'localhost:8000/v1/models?wait=60'
    curl 'localhost:8000/v1/models/ID/predictions?node=2&k=10'

Node ids are your own text, returned exactly. Every error is `application/problem+json`, and its `detail`
names the cause and the mend.
"""


def create_app() -> FastAPI:
    settings = Settings()
    configure_logging(settings.log_level)
    # Requests already run side by side, and BLAS's own threads would only spin against them.
    threadpool_limits(1, "blas")
    # A list takes Python's lock dozens of times, and waits this long each time that bulk work has it.
    sys.setswitchinterval(0.001)
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        # What the imports made lives for good; a full collection that walks it pauses every request.
        gc.freeze()
        # A request's many small objects are freed without a collection, and need not set one off.
        gc.set_threshold(20_000)
        async with service.running():
            yield

    app = FastAPIOffline(
        title="Linkcast",
        version=version("linkcast"),
        description=DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        middleware=_middleware(service),
        exception_handlers={HTTPException: handle_error, RequestValidationError: handle_error},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    # Routes are tried in order, so the busiest come first.
    for module in (predictions, models, evaluations, diagnostics, networks, aliases, operation, health):
        app.include_router(module.router)
    add_page(app)
    complete_openapi(app)
    return app


def _middleware(service: Service) -> list[Middleware]:
    """From the outermost in."""
    cors = Middleware(
        CORSMiddleware,
        allow_origins=service.settings.cors_origins,
        allow_methods=["*"],
        allow_headers=["Authorization", "Content-Type", "Idempotency-Key", "X-Request-ID"],
        expose_headers=["Content-Disposition", "Location", "Retry-After", "X-Model-ID", "X-Request-ID"],
    )
    return [
        Middleware(Outermost, service.settings.root_path),
        Middleware(Observe),
        *([cors] if service.settings.cors_origins else []),
        Middleware(AnswerErrors),
        Middleware(Access, service.settings, service.key_checks),
        Middleware(QuickAnswers, service),
        Middleware(Innermost, service.settings.root_path),
    ]

"""For every route alike: HEAD, OPTIONS and `Allow` (RFC 9110), and the path prefix of a proxy."""

import asyncio
from urllib.parse import urlsplit

from starlette.responses import Response
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from linkcast_app.api.problems import problem_response
from linkcast_app.shared.service_errors import WrongMethodError

_METHODS = ("GET", "POST", "PUT", "DELETE")


class Outermost:
    """The layers within see a GET for a HEAD, and no prefix, whether or not the proxy has taken it off."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app, self._root = app, root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if self._root and (scope["path"] + "/").startswith(self._root + "/"):
            scope["path"] = scope["path"].removeprefix(self._root)
        if scope["method"] != "HEAD":
            return await self._app(scope, receive, send)
        answered = asyncio.Event()

        async def send_head(message: Message) -> None:
            if not answered.is_set():
                await send(message)
                await send({"type": "http.response.body"})
                answered.set()

        # Once the answer is whole, `receive` tells a stream that its client has left.
        scope["state"]["method"] = "HEAD"
        await self._app({**scope, "method": "GET"}, receive, send_head)


class Innermost:
    """The router sees the prefix, so that the reference and its own redirects have it."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app, self._root = app, root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if not scope["path"]:
            return await Response(status_code=307, headers={"Location": f"{self._root}/"})(
                scope, receive, send
            )
        scope.update(root_path=self._root, path=self._root + scope["path"])
        asked, is_refused = dict(scope), False

        async def send_mended(message: Message) -> None:
            nonlocal is_refused
            if message["type"] == "http.response.start":
                is_refused = message["status"] == 405
                message["headers"] = [
                    (name, self._local(value) if name == b"location" else value)
                    for name, value in message["headers"]
                ]
            if not is_refused:
                await send(message)

        await self._app(scope, receive, send_mended)
        if is_refused:
            await _refuse(asked, receive, send)

    def _local(self, location: bytes) -> bytes:
        """Without a host, since a proxy may have given its own name for ours."""
        parts = urlsplit(location)
        path = parts.path if parts.netloc else self._root.encode() + parts.path
        return b"/" + path.lstrip(b"/\\") + (b"?" + parts.query if parts.query else b"")


async def _refuse(scope: Scope, receive: Receive, send: Send) -> None:
    routes = scope["app"].router.routes
    taken = [
        method
        for method in _METHODS
        if any(route.matches({**scope, "method": method})[0] == Match.FULL for route in routes)
    ]
    # A folder of files matches every method, and takes only one.
    taken = ["GET"] if scope["method"] in taken or len(taken) == len(_METHODS) else taken
    allowed = ", ".join([*taken, *["HEAD"] * ("GET" in taken), "OPTIONS"])
    if scope["method"] == "OPTIONS":
        response = Response(status_code=204)
    else:
        response = problem_response(
            WrongMethodError(f"This route does not take that method, only {allowed}.")
        )
    response.headers["Allow"] = allowed
    await response(scope, receive, send)

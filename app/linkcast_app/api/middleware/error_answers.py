"""Turns whatever an inner layer raises into a problem document."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from linkcast_app.api.problems import problem_response


class AnswerErrors:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = False

        async def send_noted(message: Message) -> None:
            nonlocal started
            started = True
            await send(message)

        try:
            await self._app(scope, receive, send_noted)
        except Exception as error:
            # Once an answer has begun, only a broken connection tells the client that it is not whole.
            if started or scope["type"] != "http":
                raise
            await problem_response(error)(scope, receive, send)

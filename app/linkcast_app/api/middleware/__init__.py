"""Plain ASGI middleware, which costs a request microseconds. `api.application` gives their order."""

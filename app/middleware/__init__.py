"""Plain ASGI middleware, which costs a request microseconds. `app.main` gives their order."""

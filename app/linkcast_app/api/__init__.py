"""The FastAPI application and the process that serves it."""

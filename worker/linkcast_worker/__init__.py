"""The Celery worker: it claims a job, loads what it needs, calls the library and saves the result."""

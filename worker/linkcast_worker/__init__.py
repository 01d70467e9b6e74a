"""The Celery worker: it claims a fit, loads its network, calls the library and saves the model."""

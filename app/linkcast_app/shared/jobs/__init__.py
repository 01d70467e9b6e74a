"""Getting queued jobs to workers: Celery's broker, and the sweep that recovers what was dropped."""

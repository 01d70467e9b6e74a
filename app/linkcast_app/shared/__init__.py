"""What the API and the worker both use. The worker imports nothing else of the service."""

"""From the bytes of an upload to a stored network or a queued job."""

"""From a file as it was sent to its plain bytes, and which format those are in."""

"""What the routes show of a loaded network or model, beyond what the library answers."""

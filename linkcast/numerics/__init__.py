"""Arrays, compiled loops and threads, which know nothing of networks."""

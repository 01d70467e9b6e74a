"""Two ways to maximise the same likelihood: over every pair, or over links and sampled non-links."""

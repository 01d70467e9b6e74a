"""Metrics and baselines, for the tuner, a fit's evaluation and the benchmarks alike."""

"""Estimates of β with errors that can be trusted.

Where the pairs fit in memory, `mixed_model` estimates β and `sandwich` gives its covariance. Elsewhere
`conditional` gives errors for the solver's own β, with Θ taken as known.
"""

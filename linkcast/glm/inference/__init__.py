"""Estimates of β with errors that can be trusted.

`mixed_model` estimates β from all pairs, `sampled_model` from the links and samples of the others, and
`sandwich` gives the covariance of either. `conditional` has the errors that take Θ as known.
"""

"""Stage 1: Wu, Levina and Zhu's "Generalized linear models with low rank effects for network data".

    L(E[A_ij]) = intercept + a_i + b_j + Θ_ij + x_ij·β,    rank Θ ≤ s,  ‖Θ‖_* ≤ R

Where the paper's equations are, by its numbers:

    (1), (3)  the linear predictor, by pair and as a matrix     parameters
    (2)       the exponential family's likelihood               families
    (4)       Hoff's eigenmodel, the undirected case of (3)     parameters
    (5)       the rank-constrained estimator                    estimator
    (6)       its convex relaxation, ‖Θ‖_* ≤ R                  estimator
    (7)       the projected-gradient updates of β and Θ         solvers.exact, solvers.effects
    (8)       the estimator under both bounds, and P_(R,s)      estimator, solvers.projection
    (9)       the effective-rank condition; assumptions A1, A2  covariates.screening
    (10)      the simulations' generative model                 benchmarks.simulations

The intercept, the node effects a and b, and `inference` are ours; the paper leaves the first two inside Θ.
The paper's subsampling validation shares its hidden links with the reranker, so it is in
`linkcast.fitting.tuning`.
"""

"""From columns whose roles are known to numbered nodes, merged links and covariates."""

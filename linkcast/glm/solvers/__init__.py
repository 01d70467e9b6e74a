"""The GLM's two solvers, over every pair or over sampled non-links, and that of the relations' factors."""

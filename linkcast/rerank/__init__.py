"""Stage 2: a small learner that tells hidden links from non-links by their neighbourhoods and the GLM."""

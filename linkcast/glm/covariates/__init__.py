"""From a network's columns to the x_ij of the model."""

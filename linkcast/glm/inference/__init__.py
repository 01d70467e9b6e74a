from linkcast.glm.inference.conditional import coefficients, standard_errors

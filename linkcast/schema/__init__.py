"""Options, results, resources and errors: all that the client needs, with no numerical code."""

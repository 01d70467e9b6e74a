"""One parser per format. Each gives a `Table` of text or, for a network format, a `Graph`."""

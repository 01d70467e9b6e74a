"""What each row and column of a table is: a title, the header, an end, a weight or a time."""

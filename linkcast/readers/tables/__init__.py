"""Tables of text, and what their cells spell: ids, numbers, times and categories."""

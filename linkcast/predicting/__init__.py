"""From a question to candidates, scores and answers."""

"""How often a network hidden in a table is found: python -m benchmarks.finding_columns"""

from collections import Counter

from benchmarks.measures import heading, row
from tests.support.hidden_networks import hide, in_the_usual_order, outcome

# Past the seeds that were looked at while the scores were set.
SEEDS = range(100_000, 103_000)

if __name__ == "__main__":
    heading("tables", "right", "refused", "wrong")
    for name, make in (("shuffled among other columns", hide), ("in the usual order", in_the_usual_order)):
        found = Counter(outcome(make(seed)) for seed in SEEDS)
        row(name, found["right"], found["refused"], found["wrong"])

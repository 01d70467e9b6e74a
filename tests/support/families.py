"""A generated knowledge graph whose rules are known."""

from itertools import permutations

import numpy as np


def family_rows(families=25, seed=0):
    """Rows of head, relation and tail. A family has a founder, two children, four grandchildren and a town.

    `sibling` is symmetric, `child_of` is the opposite of `parent_of`, and `grandparent_of` is two of those.
    """
    rng, triples = np.random.default_rng(seed), []
    for family in range(families):
        people, town = [f"p{family}_{k}" for k in range(7)], f"town{rng.integers(6)}"
        for parent in range(3):
            children = people[2 * parent + 1 : 2 * parent + 3]
            triples += [(people[parent], "parent_of", child) for child in children]
            triples += [(child, "child_of", people[parent]) for child in children]
            triples += [(one, "sibling", other) for one, other in permutations(children)]
        triples += [(people[0], "grandparent_of", child) for child in people[3:]]
        triples += [(person, "lives_in", town) for person in people]
        triples += [(person, "works_in", town) for person in people if rng.random() < 0.7]
    return [dict(zip(("head", "relation", "tail"), triple, strict=True)) for triple in triples]

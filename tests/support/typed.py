"""Drugs, genes and diseases, whose ids all count from 0."""

import numpy as np

ENDS = {"binds": ("drug", "gene"), "treats": ("drug", "disease"), "causes": ("gene", "disease")}
SIZES = {"drug": 24, "gene": 30, "disease": 15}


def typed_rows(seed=0):
    """Nodes link mostly within three groups."""
    rng = np.random.default_rng(seed)
    return [
        {"src_type": source, "src_id": a, "relation": relation, "dst_type": target, "dst_id": b}
        for relation, (source, target) in ENDS.items()
        for a in range(SIZES[source])
        for b in range(SIZES[target])
        if a % SIZES[target] == b
        or b % SIZES[source] == a
        or rng.random() < (0.45 if a % 3 == b % 3 else 0.02)
    ]


def spelt_rows():
    """The same without types, and with ids such as `drug5`."""
    return [
        {
            "source": f"{r['src_type']}{r['src_id']}",
            "target": f"{r['dst_type']}{r['dst_id']}",
            "relation": r["relation"],
        }
        for r in typed_rows()
    ]


def listed(answer):
    return [(each.get("target_type"), each["target"]) for each in answer["predictions"]]


def types_in(answer):
    return {own or node.rstrip("0123456789") for own, node in listed(answer)}

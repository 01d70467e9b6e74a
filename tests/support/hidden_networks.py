"""Networks hidden in tables as databases export them: among other columns, in any order and names."""

import datetime
from dataclasses import dataclass

import numpy as np

from linkcast import InputError, read_network
from linkcast.readers import Upload

SYLLABLES = ["ka", "lo", "mi", "ra", "tu", "ven", "sol", "dar", "pe", "xi", "bo", "nu"]


@dataclass
class Hidden:
    text: str
    links: set
    """Each a frozenset of its two ids."""


def word(rng, length=3):
    return "".join(rng.choice(SYLLABLES, length))


def ids(rng, count, style, start=0):
    prefix = word(rng, 1)
    numbers = start + np.arange(count)
    return {
        "counted": lambda: [str(number) for number in numbers],
        "offset": lambda: [str(5000 + number) for number in numbers],
        "scattered": lambda: [str(number) for number in 10**5 + rng.choice(10**7, count, replace=False)],
        "prefixed": lambda: [f"{prefix}{number}" for number in numbers],
        "words": lambda: [
            f"{word(rng).title()}{chr(97 + number % 26)}{chr(97 + number // 26 % 26)}" for number in numbers
        ],
    }[style]()


def extra_column(rng, rows):
    kind = rng.choice(
        [
            "row number",
            "row id",
            "row key",
            "unix",
            "date",
            "year",
            "category",
            "code",
            "flag",
            "count",
            "price",
            "amount",
            "constant",
        ]
    )
    prefix = word(rng).upper()
    day = datetime.date(2023, 1, 1)
    return {
        "row number": lambda: np.arange(rows) + rng.integers(2),
        "row id": lambda: rng.permutation(rng.integers(9000, 90_000) + 7 * np.arange(rows)),
        "row key": lambda: [f"{prefix}{number:05}" for number in rng.permutation(rows)],
        "unix": lambda: np.sort(rng.integers(1_600_000_000, 1_700_000_000, rows)),
        "date": lambda: [day + datetime.timedelta(int(days)) for days in rng.integers(400, size=rows)],
        "year": lambda: rng.integers(2015, 2024, rows),
        "category": lambda: rng.choice([word(rng, 2) for _ in range(rng.integers(2, 8))], rows),
        "code": lambda: rng.integers(rng.integers(2, 7), size=rows),
        "flag": lambda: rng.choice(["true", "false"], rows),
        "count": lambda: 1 + rng.poisson(rng.choice([1, 4, 10]), rows),
        "price": lambda: rng.lognormal(2, 1, rows).round(2),
        "amount": lambda: rng.integers(1, rng.choice([10, 100, 1000]), rows),
        "constant": lambda: [rng.choice(["1", "web"])] * rows,
    }[kind]()


def hide(seed):
    rng = np.random.default_rng(seed)
    size, degree, is_bipartite = int(rng.integers(12, 120)), rng.uniform(1.5, 5), rng.random() < 0.3
    style = rng.choice(["counted", "offset", "scattered", "prefixed", "words"])
    sources = ids(rng, size, style, int(rng.integers(2)))
    targets = ids(rng, int(size * rng.uniform(0.5, 1.5)), style, size + 1) if is_bipartite else sources
    # Some networks have hubs.
    skew = rng.choice([0, 0.7])
    chances = [rng.permutation(np.arange(1, len(side) + 1) ** -skew) for side in (sources, targets)]
    drawn = [
        rng.choice(side, int(size * degree) + 12, p=chance / chance.sum())
        for side, chance in zip((sources, targets), chances, strict=True)
    ]
    pairs = list({frozenset(pair): pair for pair in zip(*drawn, strict=True) if pair[0] != pair[1]}.values())
    if rng.random() < 0.3:
        pairs.sort()
    columns = [*zip(*pairs, strict=True), *(extra_column(rng, len(pairs)) for _ in range(rng.integers(1, 6)))]
    rows = list(zip(*(columns[at] for at in rng.permutation(len(columns))), strict=True))
    has_names = rng.random() < 0.5
    header = [[word(rng) + "abcdefg"[at] for at in range(len(columns))]] if has_names else []
    text = "".join(",".join(map(str, row)) + "\n" for row in header + rows)
    return Hidden(text, set(map(frozenset, pairs)))


def outcome(hidden, **options):
    """`right`, `refused` or `wrong`."""
    try:
        network = read_network(Upload("export.csv", hidden.text.encode()), **options)
    except InputError as error:
        # A flag under a made-up heading is rightly asked about, once the ends are found.
        return outcome(hidden, weight="none") if "which rows are links" in str(error) else "refused"
    ends = zip(network.links.sources, network.links.targets, strict=True)
    found = {frozenset((network.ids[source], network.ids[target])) for source, target in ends}
    nodes = sorted({node for link in hidden.links for node in link})
    return "right" if (found, sorted(network.ids)) == (hidden.links, nodes) else "wrong"


def in_the_usual_order(seed):
    """Source, target and perhaps a weight and a time, for networks of all shapes, the degenerate ones too."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([5, 9, 14, 30, 80, 300]))
    later, drawn = np.arange(1, size), rng.integers(size, size=(2, 3 * size))
    shape = rng.choice(
        ["random", "chain", "ring", "star", "tree", "growing", "pairs", "two kinds", "few sources"]
    )
    sources, targets = {
        "random": drawn,
        "chain": (later - 1, later),
        "ring": (np.arange(size), (np.arange(size) + 1) % size),
        "star": (0 * later, later),
        "tree": (later, (rng.random(size - 1) * later).astype(int)),
        "growing": (np.repeat(later, 3), (rng.random(3 * size - 3) ** 2 * np.repeat(later, 3)).astype(int)),
        "pairs": (2 * later, 2 * later + 1),
        "two kinds": (drawn[0], size + drawn[1] // 2),
        "few sources": (drawn[0] // 5 * 5, drawn[1]),
    }[shape]
    names = np.array(
        ids(rng, 2 * size + 2, rng.choice(["counted", "offset", "scattered", "prefixed", "words"]))
    )
    pairs = {
        frozenset(pair): pair
        for pair in zip(names[sources], names[targets], strict=True)
        if pair[0] != pair[1]
    }
    count = len(pairs)
    weights = [
        rng.integers(1, 6, count),
        rng.integers(1, 50, count),
        rng.random(count).round(3) + 0.5,
        [1] * count,
    ]
    more = [weights[rng.integers(4)], rng.integers(1_600_000_000, 1_700_000_000, count)][: rng.integers(3)]
    rows = list(zip(*zip(*pairs.values(), strict=True), *more, strict=True))
    header = [["qui", "avec", "combien", "quand"][: len(rows[0])]] if more and rng.random() < 0.3 else []
    return Hidden("".join(",".join(map(str, row)) + "\n" for row in header + rows), set(pairs))

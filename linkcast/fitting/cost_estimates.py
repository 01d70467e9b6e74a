"""How much memory a fit will need, and about how much work it is."""

from linkcast.fitting.relation_stage_one import factor_setting
from linkcast.fitting.relation_task import tells_relations_apart
from linkcast.glm.covariates.design import TILE_CACHE_BYTES
from linkcast.glm.covariates.recipes import choose_recipes
from linkcast.glm.estimator import choose_solver, rank_bound
from linkcast.network import Categories, Network
from linkcast.network.pair_space import Layout
from linkcast.numerics.held_bytes import held_bytes
from linkcast.rerank.features.relation_alone import rows_alone
from linkcast.schema.efforts import EFFORTS, Effort
from linkcast.schema.options import FitOptions

# The interpreter, the numerical libraries and the compiled kernels.
_PROCESS_BYTES = 300 * 2**20
# The most that arrays come to which are too small for scratch files, or that are made for one block.
_UNPAGED_BYTES = 100 * 2**20
_LINKS_OF_ANY_FIT, _PAIRS_PER_LINK, _COST_OF_RELATIONS = 10_000, 50, 5


def estimate_fit_bytes(network: Network, options: FitOptions) -> int:
    """A worker's own memory at its peak, and those of its scratch files that it reads at random."""
    layout, links = Layout.of(network), len(network.links)
    solver = choose_solver(layout, links, options)
    rank = rank_bound(layout, options, solver)
    terms = len(choose_recipes(network, options.covariates)[0])
    table = network.size * rank * (2 if layout.directed else 1)
    if solver == "exact":
        working = 120 * table + min(TILE_CACHE_BYTES, 4 * terms * layout.cell_count)
    else:
        working = 4 * table + min(24 * table + 8 * terms * links, _UNPAGED_BYTES)
    is_plain = not network.weighted and network.events.link_column is None
    snapshots = (16 if is_plain else 40) * links + 200 * network.size * (1 + network.directed / 2)
    snapshots += min(184 * links, _UNPAGED_BYTES)
    snapshots += 30 * len(network.events) * network.events.timed
    reranker = _reranker_bytes(layout, links, EFFORTS[options.effort]) * options.rerank
    covariates = terms * 8 * 2**20 + sum(
        60 * s.members.nnz + min(2500 * network.size, 300 * 2**20) for s in network.sets.values()
    )
    # The rules of succession and the fast counts, held for two folds at once, and the replay's examples.
    events = len(network.events) if network.events.timed and options.use_time else 0
    order = (min(480 * events, 720 * 2**20) + 150 * events) * options.rerank
    replays = options.rerank * (1 + tells_relations_apart(network, options))
    order += 45_000 * min(events // 2, 4 * EFFORTS[options.effort].replayed // 3) * replays
    described = (
        bool(network.attributes or network.sets)
        * options.rerank
        * (100 * links + min(3000 * network.size, 600 * 2**20))
    )
    weights = network.weighted * (40 * links + 400 * network.size)
    # The mixed model's last sample has six pairs a link, in both orders. A fit for lists keeps it small.
    working += (
        12
        * links
        * (80 + 20 * terms)
        * (not options.rerank and (terms > 0 or options.family == "negative_binomial"))
    )
    features = order + described + weights + _relations_bytes(network, options)
    texts = held_bytes([own.levels for own in network.attributes.values() if isinstance(own, Categories)])
    return int(_PROCESS_BYTES + texts + working + snapshots + reranker + covariates + features)


def estimate_fit_work(network: Network, options: FitOptions) -> float:
    """In links at the `quick` effort. It only tells a small fit from one that is many times larger."""
    layout, links = Layout.of(network), len(network.links)
    pairs = layout.cell_count if choose_solver(layout, links, options) == "exact" else 0
    size = _LINKS_OF_ANY_FIT + links + network.size + pairs / _PAIRS_PER_LINK
    return (
        size
        * EFFORTS[options.effort].cost
        * (_COST_OF_RELATIONS if tells_relations_apart(network, options) else 1)
    )


def _relations_bytes(network: Network, options: FitOptions) -> int:
    """The triples with their rules, three tables of factors, and a fold's own features and examples."""
    if not tells_relations_apart(network, options):
        return 0
    rows, relations = len(network.events), len(network.events.relation_names)
    effort = EFFORTS[options.effort]
    factors = 16 * network.size * factor_setting(network.size, rows, effort).rank
    rules = min(2500 * rows, 600 * 2**20) + 16 * (2 * relations) ** 2
    alone = 3000 * rows_alone(network.size, relations, options)
    return (
        alone
        + 700 * rows
        + factors
        + rules
        + _reranker_bytes(Layout.of(network), rows, effort) * (1 + options.rerank) // 2
    )


def _reranker_bytes(layout: Layout, links: int, effort: Effort) -> int:
    hidden = min(effort.folds * links // 5, max(effort.hidden_links, effort.links_a_fold) * 5 // 4)
    if not effort.tries_groups:
        return 2500 * hidden
    rows = layout.size * (1 + layout.directed)
    look_alikes = 24 * min(64 * rows, max(16 * rows, 16_000_000), 128 * links)
    spectrum = 14 * min(effort.components * min(rows, 100_000), 96 * links)
    return 8000 * hidden + look_alikes + spectrum

"""A model's stored record. It holds what was learned and the network; all else is derived, or indexed."""

from dataclasses import asdict, astuple, replace
from typing import Any

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.covariates.terms import NODE_TRANSFORMS, SET_TRANSFORMS, Recipe, build_term
from linkcast.glm.families import Family
from linkcast.glm.parameters import Classes, Glm
from linkcast.glm.relation_factors import RelationFit, SharedFactors
from linkcast.glm.solvers.problem import Setting
from linkcast.glm.solvers.shared_factors import FactorSetting
from linkcast.model.parts import ModelParts, Reranker, Training, Tuning
from linkcast.model.relation_parts import RelationParts, RelationTraining, relation_rankers
from linkcast.network import Network
from linkcast.network.archive import LARGEST_PARAMETER, Record, finite, number, require, whole_number
from linkcast.network.events import MAX_RELATIONS
from linkcast.network.id_table import IdTable, id_arrays
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.soundness import check_network
from linkcast.network.structure import network_fields, network_record
from linkcast.predicting.carts import cart_scorer
from linkcast.predicting.link_weights import BLEND_TERMS, WeightFit, WeightPredictor, WeightScale
from linkcast.predicting.scoring import DEGREE_CLASSES, Calibration, Scorer
from linkcast.predicting.unobserved import UnobservedFit
from linkcast.rerank.features import FeaturePlan, Features
from linkcast.rerank.learner import MOST_MEMBERS, Learner, parameter_count
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import MAX_RANK, FitOptions
from linkcast.schema.results import Report

# Far beyond what a fit gives, and far under what would overflow.
_LARGEST_FACTOR, _LARGEST_WEIGHT, _LARGEST_LOG_ODDS = 1e12, 1e4, 1e6
_PAIR_TRANSFORMS = ("value", "reverse", "offset")


def model_record(parts: ModelParts) -> Record:
    scorer, network, training = parts.scorer, parts.whole.network, parts.training
    design, glms = scorer.design, [scorer.glm, *(parts.classes.glms if parts.classes else [])]
    return {
        "network": network_record(network),
        "question": asdict(parts.whole.question),
        "options": parts.options.model_dump(),
        "report": parts.report.model_dump(),
        "recipes": [asdict(term.recipe) for term in design.terms],
        "standardisation": np.array([design.centres, design.scales, design.reaches]),
        "glms": [_glm_record(glm, network.directed) for glm in glms],
        "calibration": asdict(scorer.calibration),
        "shape": scorer.family.shape,
        "unobserved": parts.unobserved and asdict(parts.unobserved),
        "degree_shifts": scorer.degree_shifts,
        "weights": scorer.weigher and _weights_record(scorer.weigher.fit, network.directed),
        "setting": asdict(training.tuning.setting),
        "trained_links": training.tuning.links,
        "memory": training.tuning.memory,
        "plan": training.reranker and vars(training.reranker.plan),
        "learner": training.reranker and _learner_record(training.reranker.learner),
        "carts": parts.carts and parts.carts.learner and _learner_record(parts.carts.learner),
        "kinds": parts.relations and _relations_record(parts.relations),
    }


def index_record(parts: ModelParts) -> Record:
    """What the model has derived so far, and its ids."""
    whole = parts.whole
    return {"ids": id_arrays(whole.network.ids), "tables": dict(whole.indexes.tables)}


def model_parts(record: Record, version: int, index: Record | None = None) -> ModelParts:
    """`index` is this very model's `index_record`, which was written once the rest had been checked."""
    ids = {} if index is None else {"ids": IdTable(index["ids"])}
    network = Network(**network_fields(record["network"] | ids))
    if index is None:
        check_network(network)
    whole = Snapshot.whole(
        network,
        Question(
            **{"trusts_strays": True} | (record["question"] if version > 1 else {"timed": record["timed"]})
        ),
    )
    _check_question(whole.question)
    whole.indexes.tables.update(index["tables"] if index else {})
    require(network.events.timed or not whole.question.timed, "times")
    options, report = FitOptions(**record["options"]), Report(**record["report"])
    require(whole.layout.pair_count > 0 and _is_finite(record["report"]), "network or report")
    require(report.fit.half_life is None or report.fit.half_life > 0, "half-life")
    terms = [build_term(_recipe(recipe), network) for recipe in record["recipes"]]
    design = Design.of(terms, *finite(record["standardisation"], (3, len(terms)), float))
    require((design.scales > 0).all(), "standardisation")
    glm, *class_glms = (_glm(stored, network, len(terms), index is not None) for stored in record["glms"])
    for place, term in enumerate(terms if index is None else ()):
        largest = (term.largest + abs(design.centres[place])) / design.scales[place]
        require(largest * max(1, *(abs(each.beta[place]) for each in (glm, *class_glms))) < 1e36, "covariate")
    relations = record.get("kinds")
    require(len(class_glms) == (0 if relations else max(len(report.labels) - 1, 0)), "classes")
    calibration = _calibration(record["calibration"])
    shifts = finite(record["degree_shifts"], (DEGREE_CLASSES,), float, _LARGEST_LOG_ODDS)
    family = Family.of(options, record.get("shape"))
    require(0 < family.trials < np.inf, "shape")
    scorer = Scorer(family, design, glm, calibration=calibration, degree_shifts=shifts)
    if weights := record.get("weights"):
        fit = WeightFit(
            WeightScale(**{name: _scale_entry(value) for name, value in weights["scale"].items()}),
            _glm(weights["glm"], network, 0),
            finite(weights["blend"], (BLEND_TERMS,), float, LARGEST_PARAMETER),
        )
        require(fit.scale.spread > 0 and (fit.scale.lowest > 0 or not fit.scale.is_log), "weights")
        scorer = replace(
            scorer, weigher=WeightPredictor.of(fit, whole.layout, network.links, glm, whole.indexes)
        )
    reranker = None
    if record["plan"] is not None:
        plan = _plan(record["plan"]) if version > 1 else _plan_of_format_1(record["plan"], whole)
        whole_number(plan.hub_degree, 1)
        features = Features.of(plan, whole, design, glm, report.fit.half_life, whole.indexes)
        # Computing a pair's features would load every kernel, for which a stored list need not wait.
        inputs = len(record["learner"]["centres"]) if index else _inputs(replace(scorer, features=features))
        reranker = Reranker(plan, _learner(record["learner"], inputs))
        scorer = replace(scorer, features=features, learner=reranker.learner)
    setting = Setting(**record["setting"])
    require(all(value is None or number(value, 0, np.inf) >= 0 for value in astuple(setting)), "setting")
    whole_number(setting.rank, 0)
    memory = record["memory"] and number(record["memory"], 0, 1)
    tuning = Tuning(setting, whole_number(record["trained_links"], 0), report.tuning, memory or None)
    classes = Classes(report.labels, class_glms) if class_glms else None
    training, unobserved = Training(tuning, reranker, calibration), _unobserved(record.get("unobserved"))
    relations = relations and _relations(relations, whole, scorer, options)
    require(not relations or relations.rankers.labels == report.labels, "kinds")
    if carts := record.get("carts"):
        require(scorer.features is not None and scorer.features.log is not None, "carts")
        carts = cart_scorer(scorer, learner := _learner(carts, len(carts["centres"])))
        require(index is not None or len(learner.centres) == _inputs(carts), "carts")
    return ModelParts(
        whole, options, report, scorer, classes, training, unobserved, relations or None, carts or None
    )


def _check_question(question: Question) -> None:
    require(
        all(
            type(flag) is bool
            for flag in (
                question.timed,
                question.repeats,
                question.own_clocks,
                question.trusts_strays,
                question.is_ordinal,
            )
        ),
        "question",
    )
    require(question.timed or not question.repeats, "question")
    if question.horizon is not None:
        require(question.timed and number(question.horizon, 0, np.inf) > 0, "horizon")
    if question.min_weight is not None:
        number(question.min_weight, -np.inf, np.inf)


def _is_finite(tree: Any) -> bool:
    if isinstance(tree, dict | list):
        return all(map(_is_finite, tree.values() if isinstance(tree, dict) else tree))
    return not isinstance(tree, float) or bool(np.isfinite(tree))


def _recipe(stored: Record) -> Recipe:
    recipe = Recipe(**stored)
    require(isinstance(recipe.name, str) and isinstance(recipe.columns, list), "term")
    require(recipe.transform in (*SET_TRANSFORMS, *NODE_TRANSFORMS, *_PAIR_TRANSFORMS), "term")
    require(number(recipe.constant, -1e300, 1e300) != 0 or recipe.transform not in SET_TRANSFORMS, "term")
    require(recipe.fill is None or np.isfinite(number(recipe.fill, -1e30, 1e30)), "term")
    return recipe


def _scale_entry(value: Any) -> Any:
    return value if isinstance(value, bool) else number(value, -1e300, 1e300)


def _calibration(stored: Record) -> Calibration:
    numbers = {name: number(value) for name, value in stored.items() if value is not None}
    require(
        min(numbers.get("ceiling", 1), numbers.get("window", 1), numbers.get("bend", 1)) > 0
        and 0 <= numbers.get("growth", 1) <= 10,
        "calibration",
    )
    return Calibration(**numbers)


def _relations_record(relations: RelationParts) -> Record:
    training = relations.training
    return {
        "factors": vars(relations.fit.shared),
        "alone": [
            _glm_record(glm, relations.rankers.snapshot.network.directed) for glm in relations.fit.alone
        ],
        "setting": asdict(training.setting),
        "groups": training.groups,
        "learner": training.learner and _learner_record(training.learner),
        "calibration": asdict(training.calibration),
    }


def _relations(stored: Record, whole: Snapshot, any_link: Scorer, options: FitOptions) -> RelationParts:
    # Format 2 has `rivals` for the negatives.
    setting = FactorSetting(
        **{name.replace("rivals", "negatives"): value for name, value in stored["setting"].items()}
    )
    require(0 < len(whole.network.events.relation_names) <= MAX_RELATIONS, "kinds")
    require(
        0 < setting.rank <= MAX_RANK and setting.rank % 2 == 0 and 0 <= setting.penalty < np.inf, "setting"
    )
    require(0 < setting.passes <= 1000 and 0 < setting.negatives <= 2**16, "setting")
    factors = SharedFactors(
        finite(stored["factors"]["nodes"], (whole.layout.size, setting.rank), np.float32, _LARGEST_WEIGHT),
        finite(
            stored["factors"]["roles"],
            (whole.relation_graph.role_count, setting.rank),
            np.float32,
            _LARGEST_WEIGHT,
        ),
    )
    training = RelationTraining(setting, stored["groups"], None, _calibration(stored["calibration"]))
    alone = [_glm(each, whole.network, len(any_link.design)) for each in stored.get("alone", ())]
    if learner := stored["learner"]:
        training = replace(training, learner=_learner(learner, len(learner["centres"])))
    rankers = relation_rankers(whole, any_link, options, training, RelationFit(factors, alone), whole.indexes)
    require(not learner or len(learner["centres"]) == _inputs(rankers.scorer), "learner")
    return RelationParts(training, rankers)


def _unobserved(stored: Record | None) -> UnobservedFit | None:
    if stored is None:
        return None

    def numbers(values: list[float], count: int) -> list[float]:
        return finite(np.array(values, float), (count,), float).tolist()

    log_mean, ceiling = stored["log_mean"], stored.get("ceiling", UnobservedFit.ceiling)
    return UnobservedFit(
        numbers(stored["log_odds"], 2), log_mean and numbers(log_mean, 2), *numbers([ceiling], 1)
    )


def _plan(stored: Record) -> FeaturePlan:
    """Files of the second release hold an entry that no longer means anything."""
    return FeaturePlan(**{name: value for name, value in stored.items() if name != "shortens_lists"})


def _plan_of_format_1(stored: Record, whole: Snapshot) -> FeaturePlan:
    """Format 1 names no groups. Its features were these, in this order, wherever they applied."""
    network, timed = whole.network, whole.question.timed
    groups: list[tuple[str, Record, bool]] = [
        ("low_rank", {}, True),
        ("covariate_values", {"terms": list(stored["terms"].values())}, bool(stored["terms"])),
        ("set_profiles", {"topics": stored["topics"]}, bool(stored["topics"])),
        ("short_paths", {}, True),
        ("long_paths", {"longest": stored["longest_walk"]}, stored["longest_walk"] > 3),
        ("strong_paths", {}, network.weighted or timed),
        ("directed_paths", {}, network.directed),
        ("degrees", {}, True),
        ("recent_activity", {}, timed),
    ]
    applied = {name: settings for name, settings, used in groups if used}
    return FeaturePlan(stored["hub_degree"], applied)


def _weights_record(fit: WeightFit, directed: bool) -> Record:
    return {"scale": asdict(fit.scale), "glm": _glm_record(fit.glm, directed), "blend": fit.blend}


def _glm_record(glm: Glm, directed: bool) -> Record:
    return {
        "factors": [glm.left, glm.right][: 1 + directed],
        "spectrum": glm.spectrum,
        "effects": [glm.sender, glm.receiver][: 1 + directed],
        "intercept": glm.intercept,
        "beta": glm.beta,
        "penalty": glm.penalty,
        "node_ridge": glm.node_ridge,
    }


def _glm(stored: Record, network: Network, terms: int, is_checked: bool = False) -> Glm:
    rank = len(stored["spectrum"])
    factors = [
        table if is_checked else finite(table, (network.size, rank), np.float32, _LARGEST_FACTOR)
        for table in stored["factors"]
    ]
    effects = [finite(table, (network.size,), float, LARGEST_PARAMETER) for table in stored["effects"]]
    return Glm(
        left=factors[0],
        right=factors[network.directed],
        spectrum=finite(stored["spectrum"], (rank,), float),
        sender=effects[0],
        receiver=effects[network.directed],
        intercept=number(stored["intercept"]),
        beta=finite(stored["beta"], (terms,), float, LARGEST_PARAMETER),
        penalty=number(stored["penalty"], 0, 1e300),
        node_ridge=number(stored["node_ridge"], 1e-300, 1e300),
    )


def _inputs(scorer: Scorer) -> int:
    assert scorer.features is not None
    return len(scorer.features.matrix(scorer.asked(PairBatch(*np.zeros((2, 1), np.int32)))))


_FURTHER_LEARNERS = ("stream", "cold")


def _learner_record(learner: Learner) -> Record:
    return vars(learner) | {name: (own := getattr(learner, name)) and vars(own) for name in _FURTHER_LEARNERS}


def _learner(stored: Record, inputs: int) -> Learner:
    members = len(stored["parameters"])
    require(1 <= members <= MOST_MEMBERS, "learner")
    stream, cold = (
        _learner(own | dict.fromkeys(_FURTHER_LEARNERS), inputs) if (own := stored.get(name)) else None
        for name in _FURTHER_LEARNERS
    )
    gates = np.asarray(stored["gates"] if cold else [], np.int32)
    require(gates.ndim == 1 and bool(np.all((gates >= 0) & (gates < inputs))), "learner")
    return Learner(
        finite(stored["centres"], (inputs,), np.float32, 1e37),
        finite(stored["scales"], (inputs,), np.float32, LARGEST_PARAMETER),
        finite(stored["parameters"], (members, parameter_count(inputs)), np.float32, _LARGEST_WEIGHT),
        stream,
        cold,
        gates,
    )

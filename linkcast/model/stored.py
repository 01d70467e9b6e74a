"""A model's stored record. It holds what was learned and the network; all else is derived, or indexed."""

from dataclasses import asdict, replace

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.covariates.terms import Recipe, build_term
from linkcast.glm.families import Family
from linkcast.glm.kind_factors import KindFit, SharedFactors
from linkcast.glm.parameters import Classes, Glm
from linkcast.glm.solvers.problem import Setting
from linkcast.glm.solvers.shared_factors import FactorSetting
from linkcast.model.kind_parts import KindParts, KindTraining, kind_rankers
from linkcast.model.parts import ModelParts, Reranker, Training, Tuning
from linkcast.network import Network
from linkcast.network.archive import Record, finite, require
from linkcast.network.id_table import IdTable, id_arrays
from linkcast.network.kind_rows import MAX_KINDS
from linkcast.network.kind_snapshots import KindSnapshot
from linkcast.network.snapshots import Question, Snapshot
from linkcast.network.structure import network_fields, network_record
from linkcast.predicting.kinds import KindRankers
from linkcast.predicting.link_weights import BLEND_TERMS, WeightFit, WeightPredictor, WeightScale
from linkcast.predicting.scoring import DEGREE_CLASSES, Calibration, Scorer
from linkcast.predicting.unobserved import UnobservedFit
from linkcast.rerank.features import FeaturePlan, Features
from linkcast.rerank.learner import MOST_MEMBERS, Learner, parameter_count
from linkcast.rerank.pair_batch import PairBatch
from linkcast.schema.options import MAX_RANK, FitOptions
from linkcast.schema.results import Report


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
        "learner": training.reranker and vars(training.reranker.learner),
        "kinds": parts.kinds and _kinds_record(parts.kinds),
    }


def index_record(parts: ModelParts) -> Record:
    """What the model has derived so far, and its ids."""
    whole = parts.whole
    return {"ids": id_arrays(whole.network.ids), "tables": dict(whole.indexes.tables)}


def model_parts(record: Record, version: int, index: Record | None = None) -> ModelParts:
    """`index` is this very model's `index_record`, which was written once the rest had been checked."""
    ids = {} if index is None else {"ids": IdTable(index["ids"])}
    network = Network(**network_fields(record["network"] | ids))
    whole = Snapshot.whole(
        network, Question(**record["question"]) if version > 1 else Question(record["timed"])
    )
    whole.indexes.tables.update(index["tables"] if index else {})
    require(network.events is not None or not whole.question.timed, "times")
    options, report = FitOptions(**record["options"]), Report(**record["report"])
    require(whole.layout.pair_count > 0, "network")
    terms = [build_term(Recipe(**recipe), network) for recipe in record["recipes"]]
    design = Design.of(terms, *finite(record["standardisation"], (3, len(terms)), float))
    glm, *class_glms = (_glm(stored, network, len(terms), index is not None) for stored in record["glms"])
    kinds = record.get("kinds")
    require(len(class_glms) == (0 if kinds else max(len(report.labels) - 1, 0)), "classes")
    calibration = _calibration(record["calibration"])
    shifts = finite(record["degree_shifts"], (DEGREE_CLASSES,), float)
    family = Family.of(options, record.get("shape"))
    require(0 < family.trials < np.inf, "shape")
    scorer = Scorer(family, design, glm, calibration=calibration, degree_shifts=shifts)
    if weights := record.get("weights"):
        fit = WeightFit(
            WeightScale(**weights["scale"]),
            _glm(weights["glm"], network, 0),
            finite(weights["blend"], (BLEND_TERMS,), float),
        )
        scorer = replace(
            scorer, weigher=WeightPredictor.of(fit, whole.layout, network.links, glm, whole.indexes)
        )
    reranker = None
    if record["plan"] is not None:
        plan = FeaturePlan(**record["plan"]) if version > 1 else _plan_of_format_1(record["plan"], whole)
        features = Features.of(plan, whole, design, glm, report.fit.half_life, whole.indexes)
        # Computing a pair's features would load every kernel, for which a stored list need not wait.
        inputs = len(record["learner"]["centres"]) if index else _inputs(replace(scorer, features=features))
        reranker = Reranker(plan, _learner(record["learner"], inputs))
        scorer = replace(scorer, features=features, learner=reranker.learner)
    tuning = Tuning(Setting(**record["setting"]), record["trained_links"], report.tuning, record["memory"])
    classes = Classes(report.labels, class_glms) if class_glms else None
    training, unobserved = Training(tuning, reranker, calibration), _unobserved(record.get("unobserved"))
    kinds = kinds and _kinds(kinds, whole, scorer, options)
    return ModelParts(whole, options, report, scorer, classes, training, unobserved, kinds)


def _calibration(stored: Record) -> Calibration:
    numbers = {name: float(value) for name, value in stored.items() if value is not None}
    require(np.isfinite(list(numbers.values())).all() and numbers.get("ceiling", 1) > 0, "calibration")
    return Calibration(**numbers)


def _kinds_record(kinds: KindParts) -> Record:
    training = kinds.training
    return {
        "factors": vars(kinds.fit.shared),
        "alone": [_glm_record(glm, kinds.rankers.snapshot.network.directed) for glm in kinds.fit.alone],
        "setting": asdict(training.setting),
        "groups": training.groups,
        "learner": training.learner and vars(training.learner),
        "calibration": asdict(training.calibration),
    }


def _kinds(stored: Record, whole: Snapshot, any_link: Scorer, options: FitOptions) -> KindParts:
    rows, setting = whole.network.kinds, FactorSetting(**stored["setting"])
    require(rows is not None and 0 < len(rows.levels) <= MAX_KINDS, "kinds")
    require(
        0 < setting.rank <= MAX_RANK and setting.rank % 2 == 0 and 0 <= setting.penalty < np.inf, "setting"
    )
    require(0 < setting.passes <= 1000 and 0 < setting.rivals <= 2**16, "setting")
    seen = KindSnapshot.whole(whole)
    factors = SharedFactors(
        finite(stored["factors"]["nodes"], (whole.layout.size, setting.rank), np.float32),
        finite(stored["factors"]["roles"], (seen.graph.role_count, setting.rank), np.float32),
    )
    training = KindTraining(setting, stored["groups"], None, _calibration(stored["calibration"]))
    alone = [_glm(each, whole.network, len(any_link.design)) for each in stored.get("alone", ())]
    scorer = kind_rankers(
        seen, any_link, whole, options, training, KindFit(factors, alone), whole.indexes
    ).scorer
    learner = stored["learner"] and _learner(stored["learner"], _inputs(scorer))
    return KindParts(replace(training, learner=learner), KindRankers(seen, replace(scorer, learner=learner)))


def _unobserved(stored: Record | None) -> UnobservedFit | None:
    if stored is None:
        return None

    def numbers(values: list[float], count: int) -> list[float]:
        return finite(np.array(values, float), (count,), float).tolist()

    log_mean, ceiling = stored["log_mean"], stored.get("ceiling", UnobservedFit.ceiling)
    return UnobservedFit(
        numbers(stored["log_odds"], 2), log_mean and numbers(log_mean, 2), *numbers([ceiling], 1)
    )


def _plan_of_format_1(stored: Record, whole: Snapshot) -> FeaturePlan:
    """Format 1 names no groups. Its features were these, in this order, wherever they applied."""
    network, timed = whole.network, whole.events is not None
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
    return FeaturePlan(stored["hub_degree"], applied, shortens_lists=False)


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
        table if is_checked else finite(table, (network.size, rank), np.float32)
        for table in stored["factors"]
    ]
    effects = [finite(table, (network.size,), float) for table in stored["effects"]]
    return Glm(
        left=factors[0],
        right=factors[network.directed],
        spectrum=finite(stored["spectrum"], (rank,), float),
        sender=effects[0],
        receiver=effects[network.directed],
        intercept=float(stored["intercept"]),
        beta=finite(stored["beta"], (terms,), float),
        penalty=float(stored["penalty"]),
        node_ridge=float(stored["node_ridge"]),
    )


def _inputs(scorer: Scorer) -> int:
    assert scorer.features is not None
    return len(scorer.features.matrix(scorer.asked(PairBatch(*np.zeros((2, 1), np.int32)))))


def _learner(stored: Record, inputs: int) -> Learner:
    members = len(stored["parameters"])
    require(1 <= members <= MOST_MEMBERS, "learner")
    return Learner(
        finite(stored["centres"], (inputs,), np.float32),
        finite(stored["scales"], (inputs,), np.float32),
        finite(stored["parameters"], (members, parameter_count(inputs)), np.float32),
    )

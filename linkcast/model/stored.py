"""A model's stored record. It holds what was learned and the network; all else is derived at load."""

from dataclasses import asdict, replace

import numpy as np

from linkcast.glm.covariates.design import Design
from linkcast.glm.covariates.terms import Recipe, build_term
from linkcast.glm.families import Family
from linkcast.glm.parameters import Classes, Glm
from linkcast.glm.solvers.problem import Setting
from linkcast.model.parts import Training
from linkcast.network import Network
from linkcast.network.archive import Record, require
from linkcast.network.snapshots import Snapshot
from linkcast.network.structure import network_fields, network_record
from linkcast.numerics.arrays import Floats
from linkcast.predicting.scoring import DEGREE_CLASSES, Calibration, Scorer
from linkcast.rerank.features import LONGEST_WALK, FeaturePlan, Features, PairBatch
from linkcast.rerank.graph import Graph
from linkcast.rerank.learner import MEMBERS, Learner, parameter_count
from linkcast.schema.options import FitOptions
from linkcast.schema.results import Report

Parts = tuple[Snapshot, FitOptions, Report, Scorer, Classes | None, Training]


def model_record(
    whole: Snapshot,
    options: FitOptions,
    report: Report,
    scorer: Scorer,
    classes: Classes | None,
    training: Training,
) -> Record:
    design, directed = scorer.design, whole.network.directed
    return {
        "network": network_record(whole.network),
        "timed": whole.until is not None,
        "options": options.model_dump(),
        "report": report.model_dump(),
        "recipes": [asdict(term.recipe) for term in design.terms],
        "standardisation": np.array([design.centres, design.scales, design.reaches]),
        "glms": [_glm_record(glm, directed) for glm in [scorer.glm, *(classes.glms if classes else [])]],
        "calibration": asdict(scorer.calibration),
        "degree_shifts": scorer.degree_shifts,
        "setting": asdict(training.setting),
        "trained_links": training.links,
        "memory": training.memory,
        "plan": training.plan and vars(training.plan),
        "learner": training.learner and vars(training.learner),
    }


def model_parts(record: Record) -> Parts:
    network = Network(**network_fields(record["network"]))
    whole = Snapshot.whole(network, record["timed"])
    options, report = FitOptions(**record["options"]), Report(**record["report"])
    require(whole.layout.pair_count > 0, "network")
    terms = [build_term(Recipe(**recipe), network) for recipe in record["recipes"]]
    design = Design(terms, *_checked(record["standardisation"], (3, len(terms)), float))
    glm, *class_glms = (_glm(stored, network, len(terms)) for stored in record["glms"])
    require(len(class_glms) == max(len(report.labels) - 1, 0), "classes")
    calibration = Calibration(**{name: float(value) for name, value in record["calibration"].items()})
    shifts = _checked(record["degree_shifts"], (DEGREE_CLASSES,), float)
    scorer = Scorer(Family.of(options), design, glm, calibration=calibration, degree_shifts=shifts)
    if record["plan"] is not None:
        plan = FeaturePlan(**record["plan"])
        require(3 <= plan.longest_walk <= LONGEST_WALK, "walk length")
        for name, basis in plan.topics.items():
            _checked(basis, (len(network.sets[name].items), basis.shape[1]), np.float32)
        features = Features.of(network, plan, Graph.of(whole, plan.hub_degree, report.fit.half_life))
        scorer = replace(scorer, features=features)
        scorer = replace(scorer, learner=_learner(record["learner"], scorer))
    training = Training(
        Setting(**record["setting"]),
        record["trained_links"],
        report.tuning,
        record["memory"],
        scorer.features.plan if scorer.features else None,
        scorer.learner,
        calibration,
    )
    return (
        whole,
        options,
        report,
        scorer,
        Classes(report.labels, class_glms) if class_glms else None,
        training,
    )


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


def _glm(stored: Record, network: Network, terms: int) -> Glm:
    rank = len(stored["spectrum"])
    factors = [_checked(table, (network.size, rank), np.float32) for table in stored["factors"]]
    effects = [_checked(table, (network.size,), float) for table in stored["effects"]]
    return Glm(
        left=factors[0],
        right=factors[network.directed],
        spectrum=_checked(stored["spectrum"], (rank,), float),
        sender=effects[0],
        receiver=effects[network.directed],
        intercept=float(stored["intercept"]),
        beta=_checked(stored["beta"], (terms,), float),
        penalty=float(stored["penalty"]),
        node_ridge=float(stored["node_ridge"]),
    )


def _learner(stored: Record, scorer: Scorer) -> Learner:
    inputs = len(scorer.feature_matrix(PairBatch(*np.zeros((2, 1), np.int32))))
    return Learner(
        _checked(stored["centres"], (inputs,), np.float32),
        _checked(stored["scales"], (inputs,), np.float32),
        _checked(stored["parameters"], (MEMBERS, parameter_count(inputs)), np.float32),
    )


def _checked(array: Floats, shape: tuple[int, ...], dtype: type) -> Floats:
    require(array.shape == shape and array.dtype == dtype and np.isfinite(array).all(), "array")
    return np.ascontiguousarray(array)

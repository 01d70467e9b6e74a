"""What a model reports, as the plain records that the service sends."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, computed_field, model_validator

from linkcast.schema.errors import Message, Sentence, as_sentence, records_of, weightiest_first
from linkcast.schema.options import Among

_Z_95 = 1.959964
_MESSAGES = TypeAdapter(list[Message])


def sentences_by_text(records: Any) -> dict[str, Sentence]:
    """The records are checked, since they come from a file or over the network."""
    return {record["text"]: Sentence.of(record) for record in _MESSAGES.validate_python(records)}


class Worded(BaseModel):
    """Its fields of sentences keep their records, which it sends beside them and takes up again."""

    @model_validator(mode="wrap")
    @classmethod
    def _with_records(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        made = validate(given)
        fields, sent = vars(made), given if isinstance(given, dict) else vars(given)
        for name, records in (("notes", "note_records"), ("coefficient_notes", "coefficient_note_records")):
            if name in fields:
                known = sentences_by_text(sent.get(records, ()))
                fields[name] = weightiest_first(known.get(note, note) for note in sent.get(name, ()))
        for name, code in (("error", "failed"), ("reason", "note")):
            if fields.get(name):
                known = sentences_by_text([record] if (record := sent.get(f"{name}_record")) else [])
                fields[name] = known.get(sent[name]) or as_sentence(sent[name], code)
        return made


class Noted(Worded):
    notes: list[str] = Field([], description="Whatever was assumed or is doubtful, the weightiest first.")

    @computed_field(description="The same notes, as records.")  # type: ignore[prop-decorator]
    @property
    def note_records(self) -> list[Message]:
        return records_of(self.notes)


class NotedFit(Noted):
    """A fit makes all its notes alike, and their code says which of them stand with the coefficients."""

    coefficient_notes: list[str] = Field(
        [], description="Which covariates have a coefficient, and how far to trust it and its interval."
    )

    @computed_field(description="`coefficient_notes`, as records.")  # type: ignore[prop-decorator]
    @property
    def coefficient_note_records(self) -> list[Message]:
        return records_of(self.coefficient_notes)

    @model_validator(mode="after")
    def _with_coefficient_notes_apart(self) -> Self:
        if own := [note for note in self.notes if as_sentence(note).record["code"] == "coefficients"]:
            self.notes = [note for note in self.notes if note not in own]
            self.coefficient_notes = [*self.coefficient_notes, *own]
        return self


class Columns(BaseModel):
    """The columns of `edges` that were taken: each by its name, or without a header by its number from 1."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    source: str | None = None
    target: str | None = None
    weight: str | None = None
    time: str | None = None
    label: str | None = None
    basket: str | None = None


class Names(BaseModel):
    """The attribute that holds the display names of each side. Without two sides, both are the same."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    source: str | None = None
    target: str | None = None

    @property
    def attributes(self) -> set[str]:
        return {name for name in (self.source, self.target) if name is not None}


class FitSummary(BaseModel):
    """The low-rank GLM that is served."""

    rank: int = Field(description="The bound on the rank of Θ, as given or tuned.")
    nuclear_norm: float = Field(description="The bound on the nuclear norm of Θ, as given or tuned.")
    iterations: int
    converged: bool
    seconds: float = Field(description="The whole fit, with tuning, reranking and evaluation.")
    solver: Literal["exact", "sampled"]
    log_likelihood: float = Field(description="Up to a constant. An estimate under the sampled solver.")
    reranked: bool
    features: list[str] = Field([], description="The groups of features that the reranker uses.")
    l1: float = 0.0
    half_life: float | None = Field(None, description="With times; null when old links count in full.")
    horizon: float | None = Field(None, description="In the times' unit, which is seconds for dates.")
    carts: bool = Field(False, description="Whether it learned from baskets how to complete a `cart`.")


class Coefficient(BaseModel):
    """One entry of β in the covariate's own units, with its 95% interval."""

    name: str
    estimate: float
    std_error: float | None
    lower: float | None
    upper: float | None
    label: str | None = Field(None, description="Multinomial models: the class; null for any link.")
    z: float | None = Field(None, description="The estimate over its standard error.")
    p_value: float | None = Field(None, description="Two-sided, from the normal distribution.")
    scale: float | None = Field(
        None,
        description="The covariate's standard deviation over pairs. Times this, estimates can be compared. "
        "Null for the intercept, and if the stored model has none.",
    )

    @classmethod
    def of(cls, name: str, estimate: float, error: float | None, scale: float | None = None) -> Self:
        lower, upper = (None, None) if error is None else (estimate - _Z_95 * error, estimate + _Z_95 * error)
        return cls(name=name, estimate=estimate, std_error=error, lower=lower, upper=upper, scale=scale)

    @model_validator(mode="after")
    def _with_test(self) -> Self:
        """Derived here, so that models which were stored without them have them too."""
        if self.std_error:
            self.z = self.estimate / self.std_error
            self.p_value = math.erfc(abs(self.z) / math.sqrt(2))
        return self


class Inference(BaseModel):
    """How the coefficients' errors were found, and the variances behind them. Multinomial: for any link."""

    errors: Literal["robust", "classical"]
    method: Literal["mixed_model", "conditional"] = Field(
        description="Whose β is: the mixed model's, or the solver's own, which is conditional on its Θ."
    )
    pairs: int = Field(description="The observed pairs.")
    components: int | None = Field(description="The mixed model's latent dimensions that stand above noise.")
    intercept: Coefficient
    covariance: list[list[float]] = Field(
        description="Of the intercept, then the coefficients in their order. Empty where they have no errors."
    )
    dispersion: float | None = Field(
        description="Gaussian: the noise's variance. Poisson and binomial: the variance over the family's. "
        "Negative binomial: the α in μ + αμ²."
    )
    sender_variance: float | None = Field(description="Of the node effects; null without them.")
    receiver_variance: float | None
    pair_correlation: float | None = Field(description="Directed networks: of a pair's two residuals.")


class Estimates(NotedFit):
    """β with its errors."""

    coefficients: list[Coefficient] = []
    inference: Inference | None = Field(None, description="Null if the stored model has none.")
    coefficients_pending: bool = Field(
        False,
        description="Whether `coefficients` is empty until they are asked for, as in a large fit for lists.",
    )

    def adopt(self, found: "Estimates") -> None:
        """Take up those that were pending. Notes on the choice of covariates stay."""
        self.coefficient_notes = list(dict.fromkeys([*self.coefficient_notes, *found.coefficient_notes]))
        self.coefficients, self.inference = found.coefficients, found.inference
        self.coefficients_pending = found.coefficients_pending


class TuningStep(BaseModel):
    """One point of the tuning path."""

    rank: int
    nuclear_norm: float
    l1: float = 0.0
    node_ridge: float = Field(1.0, description="The precision of the node effects' prior.")
    auc: float | None = Field(description="On the validation links; null where deviance decides.")
    deviance: float | None = None
    chosen: bool = False


class NamedValues(BaseModel):
    """A record whose values are attributes, and can also be had by name: `measures["mrr"]`."""

    def __getitem__(self, name: str) -> Any:
        return dict(self)[name]

    def __contains__(self, name: object) -> bool:
        return name in dict(self)


Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


class Intervals(NamedValues):
    """95% intervals from resampling nodes, as [lower, upper] by the name of the measure."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    model: dict[str, Interval] = {}
    baselines: dict[str, dict[str, Interval]] = {}
    difference: dict[str, Interval] = Field(
        {}, description="The model less the best baseline, on the same nodes. Above 0, the model is better."
    )
    best_baseline: dict[str, str] = Field({}, description="Which baseline that is, for each measure.")


class Metrics(NamedValues):
    """Hidden links ranked against all candidates. Ties count as half."""

    auc: float | None
    average_precision: float | None
    recall_at_10: float | None
    mrr: float | None
    precision_at_10: float | None = None
    ndcg_at_10: float | None = None
    coverage: float | None = Field(None, description="The share of all targets that are in a checked top 10.")
    deviance: float | None = Field(None, description="Stage 1's mean deviance per pair.")
    log_likelihood: float | None = Field(
        None, description="Poisson and negative binomial: its mean per pair."
    )
    class_auc: float | None = Field(None, description="Multinomial: AUC of the class, given a link.")
    weight_rmse: float | None = Field(
        None, description="Weighted networks: the error of `weight` on hidden rows."
    )


class ReliabilityBin(BaseModel):
    """Top-10 predictions with a probability from `lower` to `upper`, and how many were hidden links."""

    lower: float
    upper: float
    predictions: int
    mean_probability: float
    observed_rate: float


class NewNodeResults(BaseModel):
    """Results on nodes that were held out with all their links, and are known by their attributes alone."""

    model: Metrics
    baselines: dict[str, Metrics]
    hidden_links: int
    nodes: int


class KindResult(BaseModel):
    """Lists of one kind of link, or of each kind in turn."""

    model: dict[str, float]
    baselines: dict[str, dict[str, float]]
    links: int = Field(description="The test links in these lists.")
    nodes: int = Field(description="The lists that the means are over: one for each node and kind.")


class KindEvaluation(KindResult):
    """Hidden links of each kind, whose pairs kept their other kinds."""

    by_label: dict[str, KindResult]
    intervals: Intervals


class Comparison(BaseModel):
    """The model and the one that had its alias, on the same links, which neither had trained on."""

    links: int
    nodes: int = Field(description="Those whose lists were checked.")
    shown_links: int = Field(0, description="Links that are left out, since the app had shown them.")
    ndcg_at_10: float
    live_ndcg_at_10: float
    difference: Interval = Field(description="The 95% interval of the first less the second, node by node.")


class QuestionResults(BaseModel):
    """The model beside the baselines, on hidden links among some of the pairs."""

    model: Metrics
    baselines: dict[str, Metrics]
    reliability: list[ReliabilityBin]
    among: Among | None = Field(
        None, description="The pairs that the lists were chosen from. Null if that was not stored."
    )
    hidden_links: int
    nodes: int = Field(description="The nodes whose lists were checked; a sample in a large network.")
    intervals: Intervals | None = Field(None, description="Null if the stored model has none.")


class Repeats(BaseModel):
    """Lists of new pairs and of known ones, each by itself. One with too few test links is null."""

    share: float = Field(description="Of the latest events, those whose pair had had one before.")
    new: QuestionResults | None
    again: QuestionResults | None


class Evaluation(QuestionResults):
    """Results on links that neither the fit nor the tuner saw."""

    split: Literal["random", "time"]
    repeats: Repeats | None = Field(None, description="Where pairs recur.")
    new_targets: NewNodeResults | None = Field(
        None, description="Known nodes' lists among the held-out nodes."
    )
    new_sources: NewNodeResults | None = Field(None, description="The held-out nodes' own lists.")
    kinds: KindEvaluation | None = Field(None, description="Where the network has kinds of link.")
    against_live: Comparison | None = Field(
        None, description="Of a refit, or with `promote=if_no_worse`, where enough links are new."
    )


class Report(Estimates):
    """All that a fitted model says about itself."""

    fit: FitSummary
    intercept: float
    tuning: list[TuningStep]
    evaluation: Evaluation | None
    labels: list[str] = Field([], description="What `label` takes: the kinds of link, or the classes.")
    notes: list[str]


class FitStatistic(BaseModel):
    """A statistic of the network, beside its mean and central 95% in networks drawn from the model."""

    name: str
    observed: float
    mean: float
    lower: float
    upper: float
    p_value: float = Field(description="Two-sided. A small one shows what the model fails to reproduce.")

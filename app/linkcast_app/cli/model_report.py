"""What a model says about itself, as text for people."""

from collections.abc import Sequence

from linkcast.schema.resources import ModelInfo
from linkcast_app.cli.advice import reworded
from linkcast_app.cli.display import heading, print_notes, print_summary, print_table, say
from linkcast_app.cli.evaluation_tables import print_own_evaluation


def _status(model: ModelInfo) -> str:
    if model.status != "running":
        return model.status + (f", place {model.queue_position}" if model.queue_position else "")
    return f"{model.progress.stage} {model.progress.fraction:.0%}"


def print_models(models: Sequence[ModelInfo]) -> None:
    rows = [
        {
            "id": model.id,
            "aliases": ", ".join(model.aliases),
            "network": model.network_summary.name,
            "status": _status(model),
            "AUC": model.evaluation and model.evaluation.model.auc,
            "made": model.created_at,
        }
        for model in models
    ]
    print_table(rows, "No models yet. `linkcast fit FILE` makes one.")


def print_model(model: ModelInfo) -> None:
    aliases = f" ({', '.join(model.aliases)})" if model.aliases else ""
    say(f"Model {model.id}{aliases}: {_status(model)}", bold=True)
    print_summary(model.network_summary)
    if model.error:
        say(reworded(model.error, of_a_fit=True), fg="red")
    if (promotion := model.promotion) and model.options.get("promote") == "if_no_worse":
        outcome = "It took the alias." if promotion.promoted else "It was kept out of the alias."
        say(
            f"{outcome} {reworded(promotion.reason, of_a_fit=True)}",
            fg=None if promotion.promoted else "yellow",
        )
    if fit := model.fit:
        steps = "reranked" if fit.reranked else "not reranked"
        size = f"rank {fit.rank}, nuclear norm {fit.nuclear_norm:,.1f}"
        say(
            f"Fit: {model.options['family']}, {size}, {steps}, "
            f"{fit.solver} solver, {fit.seconds:.1f} s{'' if fit.converged else ', not converged'}"
        )
    if model.evaluation:
        print_own_evaluation(model.evaluation)
    print_notes(model.notes, of_a_fit=True)
    if model.coefficients_pending:
        say(f"The coefficients are estimated when they are first asked for: linkcast summary {model.id}")
    elif model.coefficients or model.coefficient_notes:
        heading("Coefficients, with 95% intervals")
        rows = [
            {"covariate": each.name, "class": each.label} | each.model_dump(exclude={"name", "label"})
            for each in model.coefficients
        ]
        print_table(rows, "No covariate has one.")
        for note in model.coefficient_notes:
            say(f"- {reworded(note, of_a_fit=True)}")

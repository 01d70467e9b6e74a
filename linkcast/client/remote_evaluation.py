"""An evaluation on a service's workers, from its submission to its result."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from linkcast.client.progress_bar import ProgressChoice, reporter, seconds_per_look
from linkcast.client.request_bodies import form
from linkcast.client.transport import ApiError, Connection, require_ready, route
from linkcast.schema.evaluations import EvaluationResult
from linkcast.schema.python_tables import Source
from linkcast.schema.resources import EvaluationInfo


def evaluated(
    connection: Connection,
    model: str,
    tables: Mapping[str, Source],
    options: Mapping[str, Any],
    progress: ProgressChoice,
) -> EvaluationResult:
    with form(tables, options) as parts:
        document = connection.send_form(route("models", model, "evaluations"), parts)
    info = EvaluationInfo.model_validate(document)
    # By the model's id, since an alias may move while the evaluation runs.
    path = route("models", info.model_id, "evaluations", info.id)
    try:
        with reporter(progress) as report:
            report(info)
            while not info.finished:
                info = EvaluationInfo.model_validate(connection.get(path, wait=seconds_per_look(progress)))
                report(info)
    except KeyboardInterrupt:
        # The caller never gets the evaluation's id, so nobody else would stop it.
        with suppress(ApiError):
            connection.delete(path)
        raise
    require_ready(info, "The evaluation")
    return EvaluationResult.model_validate(info, from_attributes=True)

"""A model file that answers as a served model does, so that no command needs to know which it has."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from linkcast.schema.resources import ModelInfo, ModelOptions, Progress
from linkcast_app.cli.stored_files import written_at

if TYPE_CHECKING:
    from linkcast import Model, Network


def model_info(network: "Network", path: Path, **fields: Any) -> ModelInfo:
    """The record that a service would give, with the file's path for an id."""
    from linkcast.network.summary import summary_of

    return ModelInfo(id=str(path), network=None, network_summary=summary_of(network), **fields)


class FileModel:
    """A `Model` has the methods of a `RemoteModel`, and lacks only the record and a fit to wait for."""

    def __init__(self, model: "Model", path: Path) -> None:
        self.model, self._path = model, path

    @property
    def info(self) -> ModelInfo:
        model, written = self.model, written_at(self._path)
        notes = list(dict.fromkeys([*model.network.notes, *model.report.notes]))
        return model_info(
            model.network,
            self._path,
            status="ready",
            progress=Progress(stage="ready", fraction=1),
            options=ModelOptions(**dict(model.options)).model_dump(mode="json"),
            created_at=written,
            finished_at=written,
            **dict(model.report) | {"notes": notes},
        )

    def wait(self) -> Self:
        return self

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

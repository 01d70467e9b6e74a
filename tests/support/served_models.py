"""A model as the service would hold it, without a service."""

from linkcast.model.served import ServedModel


def mapped(model, folder):
    """With its stored indexes."""
    model.save(folder / "model")
    with (folder / "indexes").open("wb") as file:
        ServedModel.of(model).save_indexes(file)
    return ServedModel.mapped(folder / "model", folder / "indexes")


def with_stored_lists(model, folder):
    paths = [folder / f"shard-{number}" for number in range(len(model.shards()))]
    if model.has_active():
        with (folder / "active").open("wb") as file:
            model.save_active(lambda: None, file)
    for shard, path in zip(model.shards(), paths, strict=True):
        with path.open("wb") as file:
            model.save_shard(shard, lambda: None, file)
    with (folder / "lists").open("wb") as file:
        model.save_lists((path.open("rb") for path in [*folder.glob("active"), *paths]), file)
    return model.with_lists(folder / "lists")

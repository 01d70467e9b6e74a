"""Keys, projects and backups: what only the keys in the service's settings may manage."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ByteSize, Field

from linkcast.schema.options import Options, example
from linkcast.schema.refused_options import NAME_PATTERN
from linkcast.schema.resources import Resource
from linkcast.schema.results import Noted

BACKUP_CONTENTS, BACKUP_MANIFEST = "contents.json", "manifest.json"
"""The members of a backup that hold its `BackupContents` and its records."""

ProjectName = Annotated[str, Field(pattern=NAME_PATTERN)]
Access = Literal["read", "write"]


class KeyOptions(Options):
    """A key to make."""

    model_config = example(name="the shop's backend", project="shop", requests_per_minute=60_000)

    name: str = Field(min_length=1, max_length=200, description="Who or what uses it. The log names it.")
    project: ProjectName = Field(
        "default", description="It sees only what the keys of this project have made."
    )
    access: Access = Field("write", description="A read key changes nothing, and cannot download a model.")
    expires_in: float | None = Field(
        None, gt=0, le=10**9, description="Seconds until it stops working. Default: never."
    )
    requests_per_minute: int | None = Field(
        None, ge=1, le=10**9, description="Over all API processes. Default: no limit."
    )


class KeyInfo(Resource):
    """A key, without its secret."""

    id: str
    name: str
    project: str
    access: Access
    requests_per_minute: int | None
    created_at: datetime
    expires_at: datetime | None


class NewKey(KeyInfo):
    key: str = Field(description="The secret. It is shown only this once.")


class ProjectOptions(Options):
    model_config = example(max_store_bytes="20GB")

    max_store_bytes: Annotated[ByteSize, Field(ge=1, le=2**60)] | None = Field(
        description="Its quota, in bytes or as in `20GB`. Null gives it the usual one."
    )


class Project(Resource):
    name: str
    store_bytes: int
    max_store_bytes: int | None = Field(description="Null where there is no limit.")


class BackupContents(Resource, Noted):
    """What a backup holds, or what a restore has added."""

    networks: int = 0
    models: int = 0
    evaluations: int = 0
    aliases: int = 0
    changes: int = Field(0, description="Those that the aliases still keep.")
    keys: int = 0

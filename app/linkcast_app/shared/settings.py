"""The service's settings: each is the environment variable `LINKCAST_` + its name in capitals."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import quote, urlsplit

from pydantic import BeforeValidator, ByteSize, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from linkcast.schema.limits import Limits
from linkcast.schema.options import split_commas
from linkcast_app.shared.service_errors import StartupError

MIB = 2**20

Entry = TypeVar("Entry")


CommaSeparated = Annotated[list[Entry], NoDecode, BeforeValidator(split_commas)]


class FromEnvironment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LINKCAST_", env_ignore_empty=True)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            # Pydantic's own message quotes the value, which may be a key.
            first = error.errors()[0]
            raise StartupError(f"LINKCAST_{str(first['loc'][0]).upper()}: {first['msg']}.") from None


class ReadLimits(FromEnvironment, Limits):  # type: ignore[misc]
    """The readers' limits, as settings."""


class Settings(FromEnvironment):
    redis_url: SecretStr = SecretStr("redis://127.0.0.1:6379/0")
    redis_password: SecretStr | None = None
    sentinel_password: SecretStr | None = None
    redis_dir: Path | None = None
    """Redis's folder, if this machine sees it. `linkcast serve` sets it."""

    api_keys: CommaSeparated[SecretStr] = []
    read_keys: CommaSeparated[SecretStr] = []
    allow_open: bool = False
    allowed_hosts: CommaSeparated[str] = []
    cors_origins: CommaSeparated[str] = []
    root_path: str = ""

    max_upload_bytes: ByteSize = ByteSize(2048 * MIB)
    max_request_bytes: ByteSize = ByteSize(32 * MIB)
    max_request_seconds: float = Field(120, gt=0)
    stall_seconds: float = Field(30, gt=0)
    max_store_bytes: ByteSize | None = None
    project_store_bytes: ByteSize | None = None
    max_change_bytes: ByteSize = ByteSize(64 * MIB)
    max_fit_bytes: ByteSize | None = None
    max_fit_seconds: float = Field(6 * 3600, gt=0)
    max_queue: int = Field(100, ge=1)
    max_k: int = Field(10_000, ge=1)
    max_batch: int = Field(500_000, ge=1)

    max_shown: int = Field(200_000, ge=1)
    shown_seconds: int = Field(7 * 24 * 3600, ge=1)

    kept_models: int = Field(3, ge=1, le=10)
    files_url: str | None = None
    store_lists: bool = True
    cache_dir: Path | None = None
    cache_bytes: ByteSize = ByteSize(32 * 1024 * MIB)
    one_machine: bool = False
    """Whether Redis, the API and the workers are containers of one machine. The compose file sets it."""
    model_cache_bytes: ByteSize | None = None
    answer_cache_bytes: ByteSize = ByteSize(64 * MIB)
    worker_concurrency: int = Field(1, ge=1)
    small_fit_share: float = Field(0.2, ge=0, le=0.5)
    lease_seconds: float = Field(15, ge=1)
    chunk_bytes: ByteSize = Field(ByteSize(4 * MIB), ge=1, le=256 * MIB)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr) -> SecretStr:
        if not re.match(r"(rediss?|unix|(rediss?\+)?sentinel)://", url.get_secret_value()):
            raise ValueError("it must start with redis://, rediss://, unix:// or redis+sentinel://")
        return url

    @field_validator("files_url")
    @classmethod
    def _known_place(cls, url: str | None) -> str | None:
        if url is not None and not re.match(r"/|file:///|s3://[^/]", url):
            raise ValueError("it must be s3://BUCKET/PREFIX, or a folder's whole path, bare or after file://")
        return url

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path := f"/{path.strip('/')}".rstrip("/"), re.ASCII):
            raise ValueError("it must be a path of letters, digits and - _ . ~, such as /linkcast")
        return path

    @field_validator("cache_dir")
    @classmethod
    def _whole_path(cls, path: Path | None) -> Path | None:
        return path and path.expanduser().absolute()

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_keys)

    @property
    def shares_memory_with_redis(self) -> bool:
        """Whether Redis is reached without a network, and so counts against this process's limit."""
        return bool(
            re.match(
                r"unix:|rediss?://([^@]*@)?(localhost|127\.[0-9.]+|\[::1\])([:/?]|$)",
                self.redis_url.get_secret_value(),
            )
        )

    @property
    def is_on_redis_machine(self) -> bool:
        return self.one_machine or self.shares_memory_with_redis

    @property
    def sweep_seconds(self) -> float:
        return self.lease_seconds / 8

    @property
    def redis_address(self) -> str:
        """The URL with the password in it. It is never logged."""
        url = self.redis_url.get_secret_value()
        if self.redis_password is None:
            return url
        parts = urlsplit(url)
        credentials = f"{parts.username or ''}:{quote(self.redis_password.get_secret_value(), safe='')}"
        rest = url.removeprefix(f"{parts.scheme}://{parts.netloc}")
        return f"{parts.scheme}://{credentials}@{parts.netloc.rpartition('@')[2]}{rest}"

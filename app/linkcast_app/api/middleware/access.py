"""Who gets in. It is decided from the headers, before any of the body is read."""

import hashlib
import hmac
import ipaddress
import re
from functools import lru_cache
from typing import get_args

from pydantic import SecretStr
from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Receive, Scope, Send

from linkcast.schema.destinations import GraphFormat
from linkcast.schema.errors import mention
from linkcast_app.shared.service_errors import ForbiddenError, UnauthorizedError
from linkcast_app.shared.settings import Settings
from linkcast_app.shared.store.keys import DEFAULT_PROJECT
from linkcast_app.shared.store.tenants import KEY_PREFIX, KeyChecks

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::[0-9]*)?")
_READING_POST = re.compile(r"/v1/models/[^/]+/(predictions|scores)")
_DOWNLOAD = re.compile(r"/v1/models/[^/]+/(download|residuals)\W*")
_EXPORT, _GRAPH_FORMATS = re.compile(r"/v1/models/[^/]+/export\W*"), set(get_args(GraphFormat))
_TENANTS, _BACKUPS = re.compile("/v1/(keys|projects)"), re.compile("/v1/(backup|restore)")

PROBES = ("/healthz", "/readyz")


def needs_key(path: str) -> bool:
    return path.startswith(("/v1", "/metrics"))


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Access:
    def __init__(self, app: ASGIApp, settings: Settings, checks: KeyChecks) -> None:
        self._app, self._checks = app, checks
        self._has_keys = settings.has_keys
        self._full_keys = _digests(settings.api_keys)
        self._read_keys = _digests(settings.read_keys)
        self._hosts = {host.lower() for host in settings.allowed_hosts}
        self._origins = set(settings.cors_origins)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["state"]["project"] = DEFAULT_PROJECT
            if scope["path"] not in PROBES:
                await self._check(scope)
        await self._app(scope, receive, send)

    async def _check(self, scope: Scope) -> None:
        headers, path = dict(scope["headers"]), scope["path"]
        if not self._has_keys:
            self._check_local(headers.get(b"host", b"").decode("latin-1").lower(), headers.get(b"origin"))
        if not needs_key(path):
            return
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        key = key.strip() if scheme.lower() == b"bearer" else b""
        digest = hashlib.sha256(key).digest() if self._has_keys else b""
        if _is_among(digest, self._full_keys):
            return
        if _is_among(digest, self._read_keys):
            _check_rights(scope, only_reads=True, sees_all=True)
        elif key.startswith(KEY_PREFIX.encode()):
            # Also where the settings have no key left, since it must never act for the default project.
            info = await self._checks.identify(key)
            scope["state"].update(project=info.project, key=info)
            await self._checks.count(info)
            _check_rights(scope, only_reads=info.access == "read", sees_all=False)
        elif not self._has_keys:
            if _TENANTS.match(path):
                raise ForbiddenError(
                    "This service has no keys, so anyone could make one. Set LINKCAST_API_KEYS."
                )
        elif scheme.lower() == b"bearer":
            raise UnauthorizedError("This key is not one of the service's. Check it for a typing error.")
        else:
            mend = mention("phrase", "send_key", "Send the header `Authorization: Bearer KEY`")
            raise UnauthorizedError(f"This service needs a key. {mend}.")

    def _check_local(self, host: str, origin: bytes | None) -> None:
        """Without keys, only this keeps a web page in the user's browser from using the service."""
        parts = _HOST.fullmatch(host)
        name = parts[1] or parts[2] if parts else ""
        if not is_loopback(name) and name not in self._hosts:
            raise ForbiddenError(
                "This service has no keys, so it answers only requests addressed to localhost. Set "
                "LINKCAST_API_KEYS, or add the name in the Host header to LINKCAST_ALLOWED_HOSTS."
            )
        allowed = {f"http://{host}", f"https://{host}", *self._origins}
        if origin is not None and origin.decode("latin-1") not in allowed and "*" not in allowed:
            raise ForbiddenError(
                "This service has no keys, so it refuses pages from another Origin. Add the origin to "
                "LINKCAST_CORS_ORIGINS."
            )


def _check_rights(scope: Scope, only_reads: bool, sees_all: bool) -> None:
    path = scope["path"]
    if _TENANTS.match(path) or _BACKUPS.match(path):
        raise ForbiddenError("Only a key of LINKCAST_API_KEYS may manage keys, projects and backups.")
    if path.startswith("/metrics") and not sees_all:
        raise ForbiddenError(
            "The metrics are of all projects. Use a key of LINKCAST_API_KEYS or LINKCAST_READ_KEYS."
        )
    if only_reads and not _only_reads(scope["method"], path, scope["query_string"]):
        raise ForbiddenError(
            "This key is read-only. Use one that may write, such as one of LINKCAST_API_KEYS."
        )


def _digests(keys: list[SecretStr]) -> list[bytes]:
    return [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]


def _is_among(digest: bytes, digests: list[bytes]) -> bool:
    """Digests have one length and all are compared, so the time taken says nothing about any key."""
    return sum(hmac.compare_digest(digest, known) for known in digests) > 0


def _only_reads(method: str, path: str, query: bytes) -> bool:
    if method == "POST":
        return bool(_READING_POST.fullmatch(path))
    # These files hold every link, which is more than an app for predictions may see.
    if _EXPORT.fullmatch(path) and _GRAPH_FORMATS & set(QueryParams(query).getlist("format")):
        return False
    return method in ("GET", "OPTIONS") and not _DOWNLOAD.fullmatch(path)

"""A Sentinel address: `redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/SERVICE/DB`."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from linkcast_app.shared.service_errors import StartupError
from linkcast_app.shared.settings import Settings

_USUAL_PORT = 26379


@dataclass(frozen=True)
class SentinelAddress:
    sentinels: list[tuple[str, int]]
    service: str
    options: dict[str, Any]
    """For the primary."""
    sentinel_options: dict[str, Any]


def sentinel_address(settings: Settings) -> SentinelAddress | None:
    scheme, _, rest = settings.redis_url.get_secret_value().partition("://")
    if not scheme.endswith("sentinel"):
        return None
    credentials, _, rest = rest.rpartition("@")
    hosts, _, rest = rest.partition("/")
    path, _, query = rest.partition("?")
    (service, _, database), (user, _, password) = path.partition("/"), credentials.partition(":")
    try:
        sentinels = [
            (each.hostname or "", each.port or _USUAL_PORT)
            for each in (urlsplit(f"//{host}") for host in hosts.split(","))
        ]
        if not service or not all(host for host, _ in sentinels):
            raise ValueError
        number = int(database or 0)
    except ValueError:
        raise StartupError(
            "LINKCAST_REDIS_URL: write Sentinel's as redis+sentinel://HOST:PORT,HOST:PORT/SERVICE/DB."
        ) from None
    tls = {"ssl": True, **dict(parse_qsl(query))} if scheme.startswith("rediss") else {}
    given, own = settings.redis_password, settings.sentinel_password
    options = {
        "db": number,
        "username": unquote(user) or None,
        "password": given.get_secret_value() if given else unquote(password) or None,
    }
    return SentinelAddress(
        sentinels, unquote(service), options | tls, {"password": own and own.get_secret_value()} | tls
    )

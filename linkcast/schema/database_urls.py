"""Database URLs, which only the user's own process opens, and whose passwords are never shown."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from linkcast.schema.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine

_URL = re.compile(r"([a-z][a-z0-9_]+)(\+\w+)?://", re.IGNORECASE)
_NO_DATABASES = ("http", "https", "ftp", "file", "s3", "gs", "az", "abfs", "hdfs")
# Up to the last @, since people leave an @ or a slash in a password unescaped.
_PASSWORD = re.compile(r"://[^:/@]*:(.*)@", re.DOTALL)
# The drivers that the extras install, for a URL that names none.
_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
}
_EXTRAS = {"psycopg": "postgresql", "pymysql": "mysql"}


def is_database_url(given: Any) -> bool:
    """Whether it is such a URL, as text or as SQLAlchemy's `URL`."""
    if hasattr(type(given), "render_as_string"):
        return True
    found = _URL.match(given) if isinstance(given, str) else None
    return found is not None and found[1].lower() not in _NO_DATABASES


def without_password(url: "str | URL") -> str:
    """The URL as messages show it. Its parameters go too, since any of them may be a secret."""
    return _PASSWORD.sub(lambda found: found[0].replace(f":{found[1]}@", ":***@"), _text(url)).split("?")[0]


def parsed(url: "str | URL") -> "URL":
    """The URL with the driver that will open it."""
    from sqlalchemy import exc, make_url

    try:
        found = make_url(url)
    except (exc.ArgumentError, ValueError):
        found = None
    if found is None or "@" in (found.host or ""):
        raise InputError(
            f"{without_password(url)}: is no database URL, such as postgresql://user:password@host/name. "
            "In a password, write @ as %40."
        )
    return found.set(drivername=_DRIVERS.get(found.drivername, found.drivername))


@contextmanager
def opened(url: "str | URL", **options: Any) -> Iterator["Engine"]:
    """An engine with SQLAlchemy's `options`. Whatever the database refuses in the block is an InputError."""
    from sqlalchemy import NullPool, create_engine, exc

    shown, found = without_password(url), parsed(url)
    try:
        engine = create_engine(found, poolclass=NullPool, hide_parameters=True, **options)
    except exc.NoSuchModuleError:
        raise InputError(f"{shown}: SQLAlchemy knows no such database. Install its dialect.") from None
    except ImportError as error:
        extra = _EXTRAS.get(found.get_driver_name())
        mend = f"pip install 'linkcast[{extra}]'" if extra else f"pip install {error.name}"
        raise InputError(f"{shown}: its driver is not installed. Run: {mend}") from None
    except (exc.ArgumentError, ValueError, TypeError) as error:
        raise InputError(f"{shown}: {_reason(error, url)}") from None
    try:
        yield engine
    except (exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error) as error:
        # The driver's own error stays out of the traceback, as it may quote the password.
        raise InputError(f"{shown}: {_reason(getattr(error, 'orig', None) or error, url)}") from None
    finally:
        engine.dispose()


def _text(url: "str | URL") -> str:
    return url if isinstance(url, str) else url.render_as_string(hide_password=False)


def _reason(error: BaseException, url: "str | URL") -> str:
    text = _text(url)
    secrets = _PASSWORD.findall(text) + re.findall(
        r"(?i)(?:password|pwd|secret|token)(?:=|%3D)([^&;]+)", text
    )
    reason = " ".join(str(error).split("\n")[0].split())[:500]
    for secret in filter(None, secrets):
        for spelling in (secret, unquote(secret), quote(secret, safe="")):
            reason = re.sub(rf"(?<!\w){re.escape(spelling)}(?!\w)", "***", reason)
    return f"{reason.rstrip('.')}."

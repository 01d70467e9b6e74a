"""The service's own errors. Each message names the cause and the mend."""

from linkcast.schema.errors import LinkcastError


class StartupError(Exception):
    """A command cannot start; its message is printed as one line."""


class ServiceError(LinkcastError):
    status = 500

    def __init__(self, message: str, code: str | None = None, *, retry_after: int | None = None) -> None:
        super().__init__(message, code)
        self.retry_after = retry_after


class UnauthorizedError(ServiceError):
    status, default_code = 401, "unauthorized"


class ForbiddenError(ServiceError):
    status, default_code = 403, "forbidden"


class NotFoundError(ServiceError):
    status, default_code = 404, "not_found"


class WrongMethodError(ServiceError):
    status, default_code = 405, "wrong_method"


class StalledError(ServiceError):
    status, default_code = 408, "stalled"


class ConflictError(ServiceError):
    status, default_code = 409, "conflict"


class QueueFullError(ServiceError):
    status, default_code = 429, "queue_full"


class RateLimitError(ServiceError):
    status, default_code = 429, "rate_limit"


class BusyError(ServiceError):
    status, default_code = 503, "busy"


class OutOfTimeError(ServiceError):
    """The same request would take as long again, so its answer has no `Retry-After`."""

    status, default_code = 503, "out_of_time"


class StoreFullError(ServiceError):
    status, default_code = 507, "store_full"


class DiskFullError(StoreFullError):
    """Unlike a quota, it may pass by itself, so finished work waits for that."""


class FilesAwayError(ServiceError):
    """The folder or the bucket of LINKCAST_FILES_URL cannot be used now."""

    status, default_code = 503, "store_away"

    def __init__(self, message: str, cause: str = "") -> None:
        """The `cause` is for the log alone."""
        super().__init__(message)
        self.cause = cause or None


class WrongPlaceError(FilesAwayError):
    """It answers, but lacks the store's marker."""


class UnsupportedRedisError(ServiceError):
    status, default_code = 503, "store_away"


class UnreadableError(ServiceError):
    """Something in the store is damaged, or was written by a newer version."""

    default_code = "unreadable"


class PlaceUnsetError(UnreadableError):
    """A file lies outside Redis, and this process was not told where. Waiting would not mend that."""

    status, default_code = 503, "store_away"

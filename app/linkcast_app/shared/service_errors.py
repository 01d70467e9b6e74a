"""The service's own errors. Each message names the cause and the mend."""


class StartupError(Exception):
    """A command cannot start; its message is printed as one line."""


class ServiceError(Exception):
    status = 500

    def __init__(self, message: str, retry_after: int | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class UnauthorizedError(ServiceError):
    status = 401


class ForbiddenError(ServiceError):
    status = 403


class NotFoundError(ServiceError):
    status = 404


class WrongMethodError(ServiceError):
    status = 405


class StalledError(ServiceError):
    status = 408


class ConflictError(ServiceError):
    status = 409


class QueueFullError(ServiceError):
    status = 429


class RateLimitError(ServiceError):
    status = 429


class BusyError(ServiceError):
    status = 503


class OutOfTimeError(ServiceError):
    """The same request would take as long again, so its answer has no `Retry-After`."""

    status = 503


class StoreFullError(ServiceError):
    status = 507


class DiskFullError(StoreFullError):
    """Unlike a quota, it may pass by itself, so finished work waits for that."""


class FilesAwayError(ServiceError):
    """The folder or the bucket of LINKCAST_FILES_URL cannot be used now."""

    status = 503

    def __init__(self, message: str, cause: str = "") -> None:
        """The `cause` is for the log alone."""
        super().__init__(message)
        self.cause = cause or None


class WrongPlaceError(FilesAwayError):
    """It answers, but lacks the store's marker."""


class UnsupportedRedisError(ServiceError):
    status = 503


class UnreadableError(ServiceError):
    """Something in the store is damaged, or was written by a newer version."""


class PlaceUnsetError(UnreadableError):
    """A file lies outside Redis, and this process was not told where. Waiting would not mend that."""

    status = 503

"""The service's own errors. Each message names the cause and the mend."""


class StartupError(Exception):
    """A command cannot start; its message is printed as one line."""


class ServiceError(Exception):
    status = 500


class UnauthorizedError(ServiceError):
    status = 401


class ForbiddenError(ServiceError):
    status = 403


class NotFoundError(ServiceError):
    status = 404


class ConflictError(ServiceError):
    status = 409


class QueueFullError(ServiceError):
    status = 429


class StoreFullError(ServiceError):
    status = 507


class FilesAwayError(ServiceError):
    """The folder or the bucket of LINKCAST_FILES_URL cannot be used now."""

    status = 503


class UnreadableError(ServiceError):
    """Something in the store is damaged, or was written by a newer version."""

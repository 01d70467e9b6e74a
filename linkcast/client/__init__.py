"""The client of a Linkcast service. It only speaks HTTP, and imports no numerical code."""

from linkcast.client.client import Client
from linkcast.client.remote_model import RemoteModel
from linkcast.client.transport import ApiError

__all__ = ["ApiError", "Client", "RemoteModel"]

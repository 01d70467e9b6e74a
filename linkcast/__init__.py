"""Link prediction with a low-rank generalized linear model: the library, and the client of its service.

The names below are the public interface; every other module is internal. They load on first use, so that
`from linkcast import Client` imports no numerical code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from linkcast.schema.errors import FormatError, InputError, LinkcastError, TooLargeError, UnknownNodeError

if TYPE_CHECKING:
    from linkcast.client import ApiError, Client, RemoteModel
    from linkcast.fitting.one_call import fit
    from linkcast.model import Model
    from linkcast.network import Network
    from linkcast.readers import preview_network, read_network, revise_network

_MODULES = {
    "ApiError": "client",
    "Client": "client",
    "Model": "model",
    "Network": "network",
    "RemoteModel": "client",
    "fit": "fitting.one_call",
    "preview_network": "readers",
    "read_network": "readers",
    "revise_network": "readers",
}

__all__ = [
    "ApiError",
    "Client",
    "FormatError",
    "InputError",
    "LinkcastError",
    "Model",
    "Network",
    "RemoteModel",
    "TooLargeError",
    "UnknownNodeError",
    "fit",
    "preview_network",
    "read_network",
    "revise_network",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'linkcast' has no attribute {name!r}")
    return getattr(import_module(f"linkcast.{_MODULES[name]}"), name)

"""The errors that the library raises. Each message names the cause and the mend."""


class LinkcastError(Exception):
    """Base of every error that Linkcast raises on purpose."""


class InputError(LinkcastError, ValueError):
    """A file, table or option is broken or ambiguous."""


class TooLargeError(InputError):
    """The input passes a stated limit."""


class UnknownNodeError(LinkcastError, LookupError):
    """A request names a node that the network does not have."""


class FormatError(InputError):
    """A stored network or model is damaged, or was written by a newer version."""

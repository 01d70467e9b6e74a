"""From files, rows, frames and graphs to a `Network`: files/ -> formats/ -> columns/ -> assembly/."""

from linkcast.readers.files.loading import Source, Upload
from linkcast.readers.new_network import preview_network, read_network
from linkcast.readers.revised_network import revise_network
from linkcast.schema.limits import Limits

__all__ = ["Limits", "Source", "Upload", "preview_network", "read_network", "revise_network"]

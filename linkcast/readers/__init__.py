"""From files, rows and data frames to a `Network`.

sources -> unpack -> formats/ -> headers -> edges, side_tables -> links -> building, revising
"""

from linkcast.readers.limits import Limits
from linkcast.readers.new_network import read_network
from linkcast.readers.revised_network import revise_network
from linkcast.readers.sources import Source, Upload

__all__ = ["Limits", "Source", "Upload", "read_network", "revise_network"]

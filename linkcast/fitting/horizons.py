"""How far ahead a model predicts, on the network's own clock."""

import re

import numpy as np

from linkcast.network import Network
from linkcast.network.clocks import span_of
from linkcast.predicting.given_links import LARGEST_COUNTED_TIME
from linkcast.schema.errors import InputError, option
from linkcast.schema.options import FitOptions
from linkcast.schema.refused_options import DURATION

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
# A fit needs a past, then a window to learn from, and then one to be tested on.
_FEWEST_WINDOWS = 4


def horizon_of(network: Network, options: FitOptions) -> float | None:
    if (horizon := options.horizon) is None:
        return None
    times, unit, name = network.events.times, 1, ""
    typical = float(np.median(times)) if len(times) else 0.0
    if isinstance(horizon, str):
        if abs(typical) < LARGEST_COUNTED_TIME:
            raise InputError(
                f"{option('horizon', horizon)} needs dates, but the network's times are numbers such as "
                f"{typical:g}. Give a number on that scale."
            )
        count, name = re.findall(DURATION, horizon)[0]
        unit = _SECONDS[name[0].lower()]
        horizon = float(count) * unit
    most = span_of(times) / _FEWEST_WINDOWS
    if not 0 < horizon <= most:
        raise InputError(
            f"{option('horizon', options.horizon)} cannot be learned from this log, which must span "
            f"{_FEWEST_WINDOWS} horizons. Give one above 0 and under {most / unit:.4g}{name}."
        )
    return horizon

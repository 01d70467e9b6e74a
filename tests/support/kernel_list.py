"""Writes the list of kernels that a first fit compiles ahead: python -m tests.support.kernel_list

Each is listed under the first of these fits that calls it.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from numba import types
from numba.core.dispatcher import Dispatcher

from linkcast import fit
from linkcast.fitting.first_fit import KERNELS
from tests.support.networks import planted
from tests.support.shop_log import shop_log

EXAMPLES = KERNELS.parents[2] / "examples"


def spelled(kind):
    if isinstance(kind, types.BaseAnonymousTuple):
        return [*map(spelled, kind)]
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return {f"{named.__module__}:{named.__qualname__}": [*map(spelled, kind)]}
    if isinstance(kind, types.Array) and kind.mutable:
        return f"{spelled(kind.dtype)} {kind.ndim} {kind.layout}"
    if isinstance(kind, types.Number | types.Boolean):
        return str(kind).replace("bool", "boolean")
    raise TypeError(kind)


def fits():
    orders, products = EXAMPLES / "orders.csv", EXAMPLES / "products.csv"
    yield "exact", lambda: fit(planted(), rerank=False)
    yield "sampled", lambda: fit(planted(), rerank=False, solver="sampled")
    yield "reranked", lambda: fit(planted()).top_links()
    yield "described", lambda: fit(orders, nodes=products, use_time=False)
    yield "timed", lambda: fit(orders, nodes=products)
    yield "relations", lambda: fit(shop_log(60, 40, 6), effort="quick")


def listed():
    """It must run in a process that has called no kernel."""
    found, compile_for = [], Dispatcher._compile_for_args

    def noting(kernel, *arguments):
        function = kernel.py_func
        with suppress(TypeError):
            signature = [spelled(kernel.typeof_pyval(argument)) for argument in arguments]
            if (entry := [function.__module__, function.__name__, signature]) not in (
                each[1:] for each in found
            ):
                found.append([need, *entry])
        return compile_for(kernel, *arguments)

    Dispatcher._compile_for_args = noting
    for need, work in fits():  # noqa: B007
        work()
    return found


if __name__ == "__main__":
    os.environ["LINKCAST_THREADS"] = "1"
    text = "[\n" + ",\n".join(map(json.dumps, listed())) + "\n]\n"
    Path(sys.argv[1] if sys.argv[1:] else KERNELS).write_text(text)

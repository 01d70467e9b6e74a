"""Getting a pool process ready to fit."""

import logging
import threading

log = logging.getLogger("linkcast.worker")


class Warmup(threading.Thread):
    """Loads the numerical code, and on a new install compiles its kernels, which takes about a minute.

    It is a thread because Celery ends a pool process that is slow to start.
    """

    def __init__(self) -> None:
        super().__init__(name="warmup", daemon=True)
        self.fraction = 0.0

    def run(self) -> None:
        try:
            from linkcast.fitting.precompile import compile_kernels
            from linkcast.numerics.kernel_cache import are_kernels_cached

            if not are_kernels_cached():
                # Most networks have one relation, and need not wait for the kernels of several.
                compile_kernels(self._note, of_relations=False)
        except Exception:
            log.exception("The kernels were not compiled ahead; a fit will compile those that it needs")

    def _note(self, stage: str, fraction: float) -> None:
        self.fraction = fraction

"""Whether this process can serve a list without compiling or loading first."""

import logging
import threading

from linkcast.fitting.precompile import compile_kernels
from linkcast.numerics.kernel_cache import are_kernels_cached

log = logging.getLogger("linkcast.api")


class ReadinessGate:
    def __init__(self) -> None:
        self._compiled, self.models_loaded = threading.Event(), threading.Event()

    def wait(self, seconds: float) -> bool:
        return self._compiled.is_set() and self.models_loaded.wait(seconds)

    def start(self, compiles: bool) -> None:
        """Where a worker shares the cache, the compiling is left to that and to the models' warm-up."""
        if not compiles or are_kernels_cached():
            return self._compiled.set()
        threading.Thread(target=self._compile, name="compile", daemon=True).start()

    def _compile(self) -> None:
        log.info("Compiling the kernels for this processor")
        try:
            compile_kernels(of_relations=False)
        except Exception:
            log.exception("The kernels were not compiled ahead; requests will compile those that they need")
        self._compiled.set()

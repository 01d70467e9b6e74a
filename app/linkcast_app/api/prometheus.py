"""Prometheus metrics. Those of the store come from Redis, so every API process reports the same."""

import os
from collections.abc import Iterator
from functools import cache
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from linkcast.schema.alias_resources import Alias
from linkcast_app.shared.store import Store
from linkcast_app.shared.store.alias_records import AliasRecord
from linkcast_app.shared.store.connection import AWAY

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5, 15, 60)
_REQUESTS = Counter("linkcast_requests", "Requests answered.", ["operation", "status"], registry=None)
_SECONDS = Histogram(
    "linkcast_request_seconds", "Time to answer a request.", ["operation"], buckets=_BUCKETS, registry=None
)


@cache
def _series(operation: str, status: int) -> tuple[Any, Any]:
    return _REQUESTS.labels(operation, status), _SECONDS.labels(operation)


def count_request(operation: str, status: int, seconds: float) -> None:
    requests, durations = _series(operation, status)
    requests.inc()
    durations.observe(seconds)


class _StoreCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._status, self._aliases = store.status, store.aliases

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("linkcast_redis_up", "Whether Redis answers.")
        try:
            counts, workers, quota = self._status.counts(), self._status.workers(), self._status.quota()
            aliases = [(each, self._aliases.described(each)) for each in self._aliases.with_changes()]
        except AWAY:
            up.add_metric([], 0)
            yield up
            return
        up.add_metric([], 1)
        yield up
        for name, meaning, value in (
            ("queue_depth", "Fits and evaluations that wait for a worker.", counts.queued),
            ("fits_running", "Fits that a worker holds.", counts.fits.running),
            ("evaluations_running", "Evaluations that a worker holds.", counts.evaluations.running),
            ("workers", "Workers that are alive.", len(workers)),
            ("networks", "Stored networks.", counts.networks),
            ("models", "Stored models, of any status.", counts.fits.stored),
            ("evaluations_stored", "Stored evaluations, of any status.", counts.evaluations.stored),
            (
                "store_bytes",
                "The size of all stored files, and of the aliases' changes.",
                counts.stored_bytes,
            ),
            ("store_quota_bytes", "The size at which the store is full.", quota),
        ):
            yield GaugeMetricFamily(f"linkcast_{name}", meaning, value)
        for name, jobs in (("fits", counts.fits), ("evaluations", counts.evaluations)):
            meaning = f"{name.capitalize()} that have ended."
            ended = CounterMetricFamily(f"linkcast_{name}", meaning, labels=["outcome"])
            for outcome, number in jobs.outcomes.items():
                ended.add_metric([outcome], number)
            yield ended
        yield from _of_aliases(aliases)


def _of_aliases(aliases: list[tuple[AliasRecord, Alias]]) -> Iterator[Metric]:
    for name, meaning, field in (
        ("changes", "Changes that were posted to the alias.", "changes"),
        ("pending_changes", "Those that its model was not fitted on.", "pending_changes"),
        ("links", "Links that were posted since its model took it.", "links"),
        ("checked_links", "Of those, the ones that were looked for in a list.", "checked"),
        ("top_10_hits", "Of those, the ones that were in the top 10 when they came.", "hits"),
        (
            "refit_blocked",
            "1 while a scheduled refit finds the store, the quota or the queue full.",
            "is_blocked",
        ),
    ):
        family = GaugeMetricFamily(f"linkcast_alias_{name}", meaning, labels=["alias", "project"])
        for record, alias in aliases:
            holder = next(own for own in (alias, record, record.live) if field in type(own).model_fields)
            family.add_metric([record.name, record.project], getattr(holder, field))
        yield family


def render_metrics(store: Store) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StoreCollector(store))
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(registry)
    else:
        registry.register(_REQUESTS)
        registry.register(_SECONDS)
    return generate_latest(registry)

"""An alias of a small network, and the requests that tests make of it."""

import secrets

from tests.support.bodies import quick_fit
from tests.support.service import ok


class Live:
    def __init__(self, api, **options):
        self.api, self.name = api, f"live-{secrets.token_hex(4)}"
        self.path = f"/v1/aliases/{self.name}"
        self.first = api.fit(quick_fit(alias=self.name, **options))

    def post(self, key=None, **change):
        return self.api.post(
            f"{self.path}/changes", json=change, headers={"Idempotency-Key": key} if key else {}
        )

    def change(self, **change):
        return ok(self.post(**change), 201)

    def refit(self, **options):
        return self.api.ended(ok(self.api.post(f"{self.path}/refit", json=options or None), 202)["id"])

    def state(self):
        return ok(self.api.get(self.path))

    def targets(self, node, k=100, name=None):
        return [each["target"] for each in self.api.predict(name or self.name, node, k=k)]

    def weights(self, node):
        found = ok(self.api.get(f"/v1/models/{self.name}/neighbourhood", params={"node": node, "limit": 200}))
        return {frozenset((link["source"], link["target"])): link["weight"] for link in found["links"]}

    def put(self, **body):
        return self.api.put(self.path, json=body)

    def export(self, **options):
        """The model of a fit that asks for the alias."""
        return self.api.model(self.api.fit(quick_fit(alias=self.name, **options)))

    def discard(self, **query):
        return self.api.delete(f"{self.path}/changes", params=query)

    def show(self, *pairs):
        return ok(self.api.post(f"{self.path}/shown", json={"pairs": pairs}), 201)

"""Requests to the service: its address and key, its errors, and retries that never do a thing twice."""

import os
import random
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import IO, Any
from urllib.parse import quote

import httpx

from linkcast.schema.destinations import Destination, written_whole
from linkcast.schema.errors import InputError, LinkcastError, quoted
from linkcast.schema.options import without_none
from linkcast.schema.python_tables import as_json
from linkcast.schema.resources import JobInfo
from linkcast.schema.results import sentences_by_text

DEFAULT_URL = "http://127.0.0.1:8000"

_PASSING_STATUSES = (429, 502, 503, 504)
_CONNECT_SECONDS = 10
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30


class ApiError(LinkcastError):
    """The service refused a request, a job did not end ready (409), or no answer came (`status` is None)."""

    def __init__(self, status: int | None, detail: str, code: str | None = None) -> None:
        super().__init__(detail, code or ("no_answer" if status is None else None))
        self.status, self.detail = status, str(self.sentence)
        self.args = (status, self.sentence)

    def __str__(self) -> str:
        return self.detail


def require_ready(ended: JobInfo, subject: str) -> None:
    if ended.status != "ready":
        reason = f"failed: {quoted(ended.error)}" if ended.error else "was cancelled."
        code = ended.error_record["code"] if ended.error_record else "cancelled"
        raise ApiError(409, f"{subject} {ended.id} {reason}", code)


def route(collection: str, name: str, *rest: str) -> str:
    """The path of a resource. Whatever `name` holds, it stays one step of the path."""
    if not name or "/" in name:
        raise InputError(f"{name!r} is not an id or an alias.")
    return "/".join([collection, quote(name, safe="").replace(".", "%2E"), *rest])


class Connection:
    """Threads may share one. Each process opens sockets of its own, after a fork or from a pickle."""

    def __init__(self, url: str | None, key: str | None, timeout: float, retries: int) -> None:
        address = _address(url or os.environ.get("LINKCAST_URL") or DEFAULT_URL)
        key = (os.environ.get("LINKCAST_API_KEY", "") if key is None else key).strip()
        if not (key.isascii() and key.isprintable()):
            raise InputError("The key holds a character that a header cannot carry. Copy it again.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._timeout, self._retries = timeout, retries
        self._has_answered, self._latest = False, threading.local()
        self._address, self._key = str(address).rstrip("/"), key
        self._opened = os.getpid(), self._open()

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, (self._address, self._key, self._timeout, self._retries)

    def _open(self) -> httpx.Client:
        address = httpx.URL(self._address)
        return httpx.Client(
            base_url=f"{self._address}/v1/",
            headers={"Authorization": f"Bearer {self._key}"} if self._key else {},
            # Plain HTTP has no use for the certificates, which are slow to load. No redirect is followed.
            verify=address.scheme == "https",
            # A proxy from the environment cannot reach this machine's loopback.
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    @property
    def _http(self) -> httpx.Client:
        # A forked child inherits its parent's sockets, on which either could read the other's answer. It
        # drops them without `close`, which takes a lock that a thread of the parent may have held.
        if self._opened[0] != os.getpid():
            self._opened = os.getpid(), self._open()
        return self._opened[1]

    @property
    def last_model_id(self) -> str | None:
        """Of the model that gave this thread's latest answer."""
        return getattr(self._latest, "model_id", None)

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, **query: Any) -> Any:
        return self._document(self._send("GET", path, query))

    def send(self, method: str, path: str, body: Mapping[str, Any]) -> Any:
        return self._document(self._send(method, path, {}, content=as_json(body)))

    def send_form(self, path: str, parts: list[Any]) -> Any:
        return self._document(self._send("POST", path, {}, files=parts))

    def delete(self, path: str, **query: Any) -> None:
        self._send("DELETE", path, query)

    def items(self, path: str, **query: Any) -> Iterator[Any]:
        """The items of every page."""
        page = self.get(path, **query)
        yield from page["items"]
        while page["next"] is not None:
            page = self.get(path, cursor=page["next"], **query)
            yield from page["items"]

    def download(self, path: str, destination: Destination, **query: Any) -> None:
        """Nothing is written to `destination` until the whole answer has arrived."""
        with written_whole(destination) as whole:
            self.fetch(path, whole, **query)

    def fetch(self, path: str, scratch: IO[bytes], **query: Any) -> None:
        """Each attempt empties the `scratch` file first."""
        self._send("GET", path, query, sink=scratch)

    def _send(
        self, method: str, path: str, query: Mapping[str, Any], sink: IO[bytes] | None = None, **body: Any
    ) -> httpx.Response:
        headers = {"Content-Type": "application/json"} if "content" in body else {}
        if method == "POST":
            # Every attempt carries the same key, so the service makes one thing however many arrive.
            headers["Idempotency-Key"] = str(uuid.uuid4())
        request = self._http.build_request(
            method,
            path,
            params=without_none(query),
            headers=headers,
            timeout=httpx.Timeout(self._timeout + query.get("wait", 0), connect=_CONNECT_SECONDS),
            **body,
        )
        # A key is never stored, so a second attempt could not return the first one, and would make another.
        retried = self._retries if (method, path) == ("POST", "keys") else 0
        while True:
            may_retry, pause = retried < self._retries, _FIRST_PAUSE * 2**retried * random.uniform(1, 1.25)
            try:
                response = self._exchange(request, sink)
            except httpx.RequestError as error:
                if not (may_retry and self._may_pass(error)):
                    raise ApiError(None, self._silence(error)) from error
            else:
                # An attempt whose answer was lost may have done the deleting.
                if response.is_success or (retried and method == "DELETE" and response.status_code == 404):
                    return response
                refusal = ApiError(response.status_code, self._detail(response))
                # A request that ran out of time would do so again.
                is_passing = refusal.status in _PASSING_STATUSES and refusal.record["code"] != "out_of_time"
                if not (may_retry and is_passing):
                    raise refusal
                with suppress(KeyError, ValueError):
                    pause = max(pause, int(response.headers["Retry-After"]))
            time.sleep(min(pause, _LONGEST_PAUSE))
            retried += 1

    def _exchange(self, request: httpx.Request, sink: IO[bytes] | None) -> httpx.Response:
        response = self._http.send(request, stream=True)
        self._has_answered, self._latest.model_id = True, response.headers.get("X-Model-ID")
        try:
            if sink is not None and response.is_success:
                sink.seek(0)
                sink.truncate()
                sink.writelines(response.iter_bytes())
            else:
                response.read()
        finally:
            response.close()
        return response

    def _may_pass(self, error: httpx.RequestError) -> bool:
        if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
            # A service that has answered is restarting; one that never has was probably never started.
            return self._has_answered
        # Asking again for what took too long would only add to the service's load.
        return not isinstance(error, httpx.ReadTimeout)

    def _silence(self, error: httpx.RequestError) -> str:
        if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
            return (
                f"No service answers at {self.url} ({error}). Start one with `linkcast serve`, or set "
                "LINKCAST_URL to the address of yours."
            )
        if isinstance(error, httpx.TimeoutException):
            return f"The service at {self.url} was silent for {self._timeout:g} seconds."
        return f"The connection to {self.url} broke ({error}). Try again."

    def _detail(self, response: httpx.Response) -> str:
        with suppress(ValueError, LookupError, TypeError):
            if response.headers["Content-Type"].startswith("application/problem+json"):
                problem = response.json()
                known = sentences_by_text([problem["record"]] if "record" in problem else [])
                return known.get(problem["detail"], str(problem["detail"]))
        return self._foreign(response)

    def _document(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError:
            raise ApiError(response.status_code, self._foreign(response)) from None

    def _foreign(self, response: httpx.Response) -> str:
        return (
            f"{self.url} answered {response.status_code} {response.reason_phrase}, but not as Linkcast does. "
            "Check the address, and any proxy in front of the service."
        )


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host:
            return address
    raise InputError(f"{url!r} is not the address of a service. Write it like {DEFAULT_URL}.")

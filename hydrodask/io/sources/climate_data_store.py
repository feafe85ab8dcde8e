"""Fetches from Copernicus's Climate Data Store, with ECMWF's client and the user's own key."""

import os
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import requests

from hydrodask.core.errors import HydrodaskError, redacted
from hydrodask.io.storage import download, retries, transfer_faults

SITE = "https://cds.climate.copernicus.eu"
PATIENCE = 3600.0
"""Seconds that one request may wait in the store's queue."""
_LONGEST_POLL_SECONDS = 30.0
# The store uses one of these when it has nothing for a request.
_NO_DATA_PHRASES = ("valid combination", "no data", "nodata", "none of the data")
_KEY_REMEDY = f"Put the line 'key: TOKEN' in ~/.cdsapirc, with the token from {SITE}/profile."


class DataStore:
    """One data set of the store. Its errors say what the user can do about them."""

    def __init__(self, dataset: str, url: str | None) -> None:
        try:
            from ecmwf.datastores import Client
        except ImportError:
            raise HydrodaskError(
                "The Climate Data Store needs ECMWF's client. Install hydrodask's 'seas5' extra."
            ) from None
        self.dataset = dataset
        self.url = (url or f"{SITE}/api").rstrip("/")
        self._key = _find_key()
        with warnings.catch_warnings():
            # It warns if it cannot get the store's notices; the first request will say why.
            warnings.simplefilter("ignore")
            # Left to itself, the client tries 500 times, two minutes apart.
            self._client = Client(
                url=self.url,
                key=self._key,
                session=retries.session(),
                timeout=retries.TIMEOUT,
                maximum_tries=2,
                retry_after=10 * retries.PAUSE,
            )

    def fetch(self, request: Mapping[str, object], to: Path) -> None:
        """Download a request's result. Raise NotThere if the store holds none of it."""
        with self._translating_errors():
            address, size = self._wait_for_result(request)

        def require_size(file: Path) -> None:
            if file.stat().st_size != size:
                raise transfer_faults.Unreachable(address, "the file is cut short", "Run again.")

        try:
            download.download(address, to, check=require_size)
        except transfer_faults.NotThere:
            raise transfer_faults.Unreachable(
                address, "the store lost its result", "Run again."
            ) from None

    def _wait_for_result(self, request: Mapping[str, object]) -> tuple[str, int]:
        """Queue a request, and return the address and the size of its result."""
        job = self._client.submit(self.dataset, dict(request))
        started = time.monotonic()
        pause = retries.PAUSE
        while not job.results_ready:
            if time.monotonic() - started >= PATIENCE:
                cause = f"the request is still queued after {PATIENCE / 60:g} minutes"
                raise transfer_faults.Unreachable(self.url, cause, "Run again later.")
            time.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_POLL_SECONDS)
        results = job.get_results()
        return results.location, results.content_length

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except HydrodaskError:
            raise
        except Exception as error:
            # The client's own exceptions have no common base.
            raise self._translate_error(error) from None

    def _translate_error(self, error: Exception) -> HydrodaskError:
        without_key = str(error).replace(self._key, "...")
        message = redacted(" ".join(without_key.split()))
        lowercase = message.lower()
        response = getattr(error, "response", None)
        # An error with no answer, such as a job that failed in the queue, has the status 0.
        status = response.status_code if response is not None else 0
        if status == 403 and "licence" in lowercase:
            return HydrodaskError(
                f"The data's licence has not been accepted. Sign in at {SITE}/datasets/"
                f"{self.dataset} and accept it at the foot of the Download tab."
            )
        if status == 401:
            return transfer_faults.Refused(self.url, "the key was not accepted", _KEY_REMEDY)
        if "queued requests" in lowercase:
            return transfer_faults.Unreachable(self.url, "its queue is full", "Run again later.")
        if status in (0, 400) and any(phrase in lowercase for phrase in _NO_DATA_PHRASES):
            return transfer_faults.NotThere(self.url, "it has no such data", "Run again later.")
        if status == 404:
            remedy = "Check 'url'; it ends in /api."
            return transfer_faults.Refused(self.url, f"it does not offer {self.dataset}", remedy)
        if status > 403:
            return transfer_faults.error_for_status(self.url, status)
        if isinstance(error, requests.ConnectionError | requests.Timeout):
            return transfer_faults.error_for_exception(self.url, error)
        return transfer_faults.Unreachable(
            self.url, f"the request failed ({message[:300]})", "Run again."
        )


def _find_key() -> str:
    """Return the user's key, from wherever either of ECMWF's two clients keeps it."""
    from ecmwf.datastores.config import read_config

    key = os.getenv("ECMWF_DATASTORES_KEY") or os.getenv("CDSAPI_KEY")
    if key:
        return key.strip()
    # None stands for ECMWF_DATASTORES_RC_FILE, or else ~/.ecmwfdatastoresrc.
    for file in (None, os.getenv("CDSAPI_RC", "~/.cdsapirc")):
        with suppress(OSError, ValueError):
            if key := read_config(file).get("key"):
                return key
    raise HydrodaskError(f"No key for the Climate Data Store was found. {_KEY_REMEDY}")

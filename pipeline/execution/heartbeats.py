"""Notices workers that are frozen: still connected to their scheduler, but silent. dask waits five minutes for them."""

import time
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

# In seconds. A worker sends a heartbeat every 0.5 to 5 s, by the size of its cluster.
SILENCE = 20.0
LOOK_EVERY = 2.0


class Heartbeats:
    """Compares the times at which the scheduler last heard from each worker. The hosts' clocks need not agree."""

    def __init__(self, client: "Client") -> None:
        self._client, self._frozen = client, set[str]()
        self._looked = self._newest = self._all_silent = 0.0

    def frozen(self, timeout: float) -> set[str]:
        """The addresses of the frozen workers. It warns of each one once. `timeout` is for the scheduler's answer."""
        now = time.monotonic()
        if now - self._looked < LOOK_EVERY:
            return self._frozen
        if (scheduler := self._client.scheduler) is None:
            return set()  # the client has lost its scheduler, and its next call says so
        workers = self._client.sync(scheduler.identity, callback_timeout=timeout)["workers"]
        heard = {address: worker["last_seen"] for address, worker in workers.items()}
        newest = max(heard.values(), default=0.0)
        # Time in which this process did not look, as when its host slept, is not held against the workers.
        step = min(now - self._looked, 2 * LOOK_EVERY)
        self._all_silent = self._all_silent + step if newest == self._newest else 0.0
        self._looked, self._newest = now, newest
        frozen = {address for address, last in heard.items() if newest - last + self._all_silent > SILENCE}
        for address in sorted(frozen - self._frozen):
            warnings.warn(
                f"the worker {address} has been silent for {SILENCE:g} s; its tasks go to the others until it answers",
                stacklevel=2,
            )
        self._frozen = frozen
        return frozen

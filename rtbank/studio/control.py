"""The controlling thread. It makes every change and takes every reading, one at a time."""

import json
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NoReturn

from rtbank.studio import reports
from rtbank.studio.session import Session

READINGS_PER_S = 40

Job = Callable[[Session], Any]


class Control:
    """Other threads `submit` jobs and read `state`. `publish` is given each reading."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.state: str | None = None
        """As JSON. It is the same object for as long as nothing changes."""
        self._facts: tuple[Any, ...] = ()
        self._jobs: queue.SimpleQueue[tuple[Job, Future[Any]]] = queue.SimpleQueue()

    def submit(self, job: Job) -> Future[Any]:
        """Have `job` run. When the future is done, `state` shows its effect."""
        future: Future[Any] = Future()
        self._jobs.put((job, future))
        return future

    def run(self, publish: Callable[[str, str], None]) -> NoReturn:
        """Until Ctrl-C. `publish` gets the state and a reading that belong together."""
        start_s = due_s = time.monotonic()
        period_s = 1 / READINGS_PER_S
        while True:
            if (now_s := time.monotonic()) >= due_s:
                due_s = max(due_s + period_s, now_s + period_s / 2)
                self.session.keep_running(period_s)
                reading = reports.reading(self.session, now_s - start_s)
                publish(self._refresh(), _compact(reading))
            try:
                job, future = self._jobs.get(timeout=max(due_s - time.monotonic(), 0))
            except queue.Empty:
                continue
            if future.set_running_or_notify_cancel():
                self._do(job, future)

    def _do(self, job: Job, future: Future[Any]) -> None:
        try:
            result = job(self.session)
            self._refresh()
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(result)

    def _refresh(self) -> str:
        if (facts := reports.facts(self.session)) != self._facts or self.state is None:
            self._facts, self.state = facts, _compact(reports.state(self.session))
        return self.state


def _compact(report: reports.Report) -> str:
    return json.dumps(report, separators=(",", ":"))

"""Running one job at a time in the background, and showing how it goes."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QGridLayout, QProgressBar, QWidget

from napari_hsviz.plugin.jobs import Job
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, button

_POLL_MILLISECONDS = 10
_QUIET_SECONDS = 0.3  # quicker jobs come and go without a progress bar


@dataclass(frozen=True, eq=False)
class Request:
    job: Job
    done: Callable[[Any], object]
    patience: float


class Runner(QObject):
    """The newest request wins. The main thread polls, so no thread ever touches a widget."""

    polled = Signal()
    failed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.requests: list[Request] = []  # the one that runs, then the one that waits
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return bool(self.requests)

    def start(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        patience: float = 0,
    ) -> None:
        """Run `work`, and pass its outcomes to `done`.

        A running job is cancelled once it is `patience` seconds old, so that during a drag quick
        jobs show their results and slow ones are dropped.
        """
        self.requests[1:] = [Request(Job(work), done, patience)]
        if len(self.requests) == 1:
            self.requests[0].job.start()
        elif not patience:
            self.requests[0].job.cancel()
        self._timer.start()

    def cancel(self) -> None:
        for request in self.requests:
            request.job.cancel()

    def _poll(self) -> None:
        request, *waiting = self.requests
        job = request.job
        if waiting and time.monotonic() - job.since > waiting[0].patience:
            job.cancel()
        is_over = not job.is_alive() and (job.cancelled or not job.outcomes)
        if is_over:
            del self.requests[0]
            if waiting and not waiting[0].job.cancelled:
                waiting[0].job.start()
            else:
                self.requests.clear()
                self._timer.stop()
        try:
            if job.outcomes and not job.cancelled:
                request.done(job.outcomes.popleft())
            elif is_over and job.error and not job.cancelled:
                raise job.error
        except Exception as error:
            self.failed.emit(error)
        self.polled.emit()


class Status(QWidget):
    """The progress of some runners, a Cancel button, and the last error."""

    def __init__(self, runners: list[Runner]) -> None:
        super().__init__()
        self._runners = runners
        for runner in runners:
            runner.polled.connect(self._follow)
        self.message = Text()
        self.stage = Text()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(8)
        self.cancel = button("Cancel", "Stop this computation.", self._cancel)
        grid = QGridLayout(self)
        grid.setContentsMargins(8, 0, 8, 4)
        grid.addWidget(self.message, 0, 0, 1, 2)
        grid.addWidget(self.stage, 1, 0)
        grid.addWidget(self.bar, 2, 0)
        grid.addWidget(self.cancel, 1, 1, 2, 1, Qt.AlignmentFlag.AlignVCenter)
        grid.setColumnStretch(0, 1)
        self.message.setStyleSheet(f"border-left: 3px solid {ACCENT}; padding-left: 4px")
        self._follow()

    def _cancel(self) -> None:
        for runner in self._runners:
            runner.cancel()

    def complain(self, text: str) -> None:
        self.message.setText(text[:1].upper() + text[1:] if text.split()[0].isalpha() else text)

    def _follow(self) -> None:
        jobs = [runner.requests[0].job for runner in self._runners if runner.busy]
        job = next(iter(jobs), None)
        if job and self.bar.isHidden() and time.monotonic() - job.since < _QUIET_SECONDS:
            return
        self.bar.setVisible(job is not None)
        self.cancel.setVisible(job is not None)
        stage, done = ("", None) if job is None else job.stage
        self.stage.setText("Stopping" if job and job.cancelled else stage)
        self.bar.setMaximum(0 if done is None else 100)
        self.bar.setValue(round(100 * (done or 0)))

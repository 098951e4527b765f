"""Workers in forked processes, for trials so brief that threads would spend them waiting for Python's lock.

A fork starts in milliseconds, with the problems and the compiled kernels in place. A new interpreter would
take longer to start than thousands of such trials, and would compile a user's protocol again.
"""

import gc
import logging
import mmap
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue

from gossip.core.errors import notice
from gossip.core.result import Outcome
from gossip.core.threads import one_blas_thread
from gossip.core.trials import Task, Worker
from gossip.core.watch import Watcher, current_watcher, watching

CAN_FORK = sys.platform == "linux"  # the system libraries of macOS do not survive it


class _Signals(threading.Event):
    """In memory that both processes see: whether to stop, and how far the trial has come."""

    def __init__(self) -> None:
        super().__init__()
        self._words = memoryview(mmap.mmap(-1, 16)).cast("d")

    def set(self) -> None:
        self._words[0] = 1

    def is_set(self) -> bool:
        return bool(self._words[0])

    def report(self, share: float, _: str) -> None:
        self._words[1] = share

    @property
    def share(self) -> float:
        return self._words[1]


class _Process:
    def __init__(self, worker: Worker, others: list["_Process"]) -> None:
        (self.pipe, far_end), self._signals, self._worker = Pipe(), _Signals(), worker
        with warnings.catch_warnings(action="ignore"):  # about other threads, whose locks it never takes
            parent, self._pid = os.getpid(), os.fork()
        if not self._pid:
            try:
                for process in [self, *others]:
                    process.pipe.close()  # or the pipes would outlast the parent
                threading.Thread(target=_end_with, args=[parent], daemon=True).start()
                _serve(worker, far_end, self._signals)
            finally:
                os._exit(0)
        far_end.close()

    def run(self, tasks: list[Task]) -> list[list[Outcome]]:
        watcher = current_watcher()
        if self.pipe.closed:
            return self._worker(tasks)
        try:
            self.pipe.send(tasks)
            while not self.pipe.poll(0.05):
                if watcher.stop.is_set():
                    self._signals.set()
                if watcher.report:
                    watcher.report(self._signals.share, "")
            answer, notices = self.pipe.recv()
        except (EOFError, OSError):
            notice("a worker process was lost, so this one takes over its trials")
            self.pipe.close()
            return []
        for record in notices:
            logging.getLogger(record.name).handle(record)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def end(self) -> None:
        self.pipe.close()
        with suppress(ProcessLookupError, ChildProcessError):  # the caller may reap all children itself
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(0)


def _serve(worker: Worker, pipe: Connection, signals: _Signals) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    gc.freeze()  # collecting the parent's objects would copy their pages, and could close what it uses
    # A progress bar or a notebook may have wrapped these, with locks that their own threads held.
    sys.stdout, sys.stderr = (open(each, "w", 1, closefd=False) for each in (1, 2))  # noqa: SIM115
    notices: SimpleQueue[logging.LogRecord] = SimpleQueue()
    for logger in map(logging.getLogger, ("gossip", "graphs")):
        logger.handlers, logger.propagate = [QueueHandler(notices)], False
    with watching(Watcher(signals.report, signals, warn=False, alone=False)):
        while True:
            tasks = pipe.recv()
            try:
                answer: object = worker(tasks)
            except Exception as error:
                answer = error
            pipe.send((answer, [notices.get() for _ in range(notices.qsize())]))


@contextmanager
def forked(worker: Worker, size: int) -> Iterator[Worker]:
    """A Worker that passes its tasks to an idle process, for `size` threads to call."""
    idle: SimpleQueue[_Process] = SimpleQueue()

    def run(tasks: list[Task]) -> list[list[Outcome]]:
        process = idle.get()
        try:
            return process.run(tasks)
        finally:
            idle.put(process)

    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())  # some builds of BLAS hang in a fork if they use threads
        processes: list[_Process] = []
        with suppress(OSError):  # the system allows no more
            while len(processes) < size:
                processes.append(_Process(worker, processes))
                stack.callback(processes[-1].end)
                idle.put(processes[-1])
        yield run if processes else worker

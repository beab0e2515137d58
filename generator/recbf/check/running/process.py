"""The worker process, which can be killed whatever an engine is doing."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import subprocess
import sys
import threading
from queue import Empty, SimpleQueue
from typing import IO, Any

from recbf.check.running.tasks import CheckTask, Outcome
from recbf.derive.derivation import Derivation
from recbf.graph.node import Node, walk


class WorkerError(Exception):
    """The worker ended, or an engine failed, without an answer."""


def _pickled_flat(derivation: Derivation) -> bytes:
    """Pickle the nodes first, operands before their users, so that depth costs no recursion."""
    nodes: list[Node] = []

    class Collector(pickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, Node):
                return None
            nodes.append(value)
            return 0

    Collector(io.BytesIO()).dump(derivation)
    return pickle.dumps((walk(nodes), derivation))


def forward_messages(stream: IO[bytes], messages: SimpleQueue[Any]) -> None:
    """Queue each pickled message until the other process closes the stream."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))


class Worker:
    """A fresh interpreter: forking is unsafe in a caller that has threads."""

    def __init__(self, derivation: Derivation) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            "PYTHONHASHSEED": "0",
            "OPENBLAS_NUM_THREADS": "1",
        }
        # In a session of its own Ctrl-C reaches only the caller, who then closes the worker.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "recbf.check.running.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        self._requests: SimpleQueue[bytes | None] = SimpleQueue()
        self._replies: SimpleQueue[Outcome | str] = SimpleQueue()
        # Threads do the waiting on pipes, so that a stuck worker cannot block the caller.
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._write, self._read)
        ]
        for thread in self._threads:
            thread.start()
        self._requests.put(_pickled_flat(derivation))

    def _write(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as stream:
            while request := self._requests.get():
                stream.write(request)
                stream.flush()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            forward_messages(stream, self._replies)
        self._replies.put("its process ended")

    def submit(self, task: CheckTask) -> None:
        self._requests.put(pickle.dumps(task))

    def outcome(self, seconds: float) -> Outcome | None:
        """None if the task is still running after that long. Close the worker on `WorkerError`."""
        try:
            reply = self._replies.get(timeout=max(0.0, seconds))
        except Empty:
            return None
        if isinstance(reply, str):
            raise WorkerError(reply)
        return reply

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._requests.put(None)
        for thread in self._threads:
            thread.join()

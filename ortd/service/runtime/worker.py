"""A worker: a process that does slow or unsafe work for the service, one request at a time.

The trainer and the user's classifier each run in one. The service and the worker exchange frames, each of
which is eight bytes of length and then its content. A request is a JSON frame, and then a frame for each of
its bundles of arrays. A reply is a JSON frame and a frame of bytes. Empty frames before a reply are signs of
life. Nothing is pickled.
"""

import io
import json
import os
import pkgutil
import signal
import subprocess
import sys
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from typing import IO, Any, NamedTuple

import numpy as np

from ortd.core.errors import OrtdError, TooFewTrials
from ortd.core.registry import DECODERS, TASKS
from ortd.engine.learner import Arrays

_LENGTH_BYTES = 8
#: A worker that has not finished its imports after so many seconds is ended.
_STARTING_SECONDS = 120
_KILLED_BY_THE_SYSTEM = -9
_BACKGROUND_NICENESS = 10
_BOOTSTRAP = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import main; main()"


class Reply(NamedTuple):
    details: dict[str, Any]
    content: bytes = b""


class Worker(ABC):
    """The part that runs in the process. It is made from the `options` that `WorkerProcess` is given."""

    #: Whether it shows once a second, while it works, that it is alive. Otherwise a time limit applies.
    gives_signs_of_life = False

    @abstractmethod
    def __init__(self, options: dict[str, Any]) -> None: ...

    @abstractmethod
    def handle(self, details: dict[str, Any], bundles: dict[str, Arrays]) -> Reply:
        """An OrtdError that is raised here is raised again in the service."""


class WorkerLost(TooFewTrials):
    """The process died or hung. That says nothing about the trials, so a training just has to wait."""


def name_of_class(kind: type[Any]) -> str:
    """The name by which a worker's process finds a class."""
    return f"{kind.__module__}:{kind.__qualname__}"


def _send(pipe: IO[bytes], frame: bytes) -> None:
    pipe.write(len(frame).to_bytes(_LENGTH_BYTES, "little"))
    pipe.write(frame)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    head = pipe.read(_LENGTH_BYTES)
    length = int.from_bytes(head, "little")
    frame = pipe.read(length)
    if len(head) < _LENGTH_BYTES or len(frame) < length:
        raise EOFError
    return frame


def _packed(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def _unpacked(frame: bytes) -> Arrays:
    with np.load(io.BytesIO(frame), allow_pickle=False) as arrays:
        return dict(arrays)


class WorkerProcess:
    """A worker, as the service sees it. One thread calls it, and any may `kill` it."""

    def __init__(self, worker: type[Worker], options: dict[str, Any], in_background: bool = False) -> None:
        """A worker `in_background` has a low priority, and what it prints is kept in case it dies."""
        self._errors = tempfile.TemporaryFile() if in_background else None  # noqa: SIM115
        start = {
            "worker": name_of_class(worker),
            "options": options,
            "in_background": in_background,
            "added_modules": [*TASKS.added_modules, *DECODERS.added_modules],
        }
        # It runs this very copy of ortd, and finds each module where the service does.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP, json.dumps(start), *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0) if in_background else 0,
        )
        self._has_started = False
        self._has_hung = False
        self._seconds_left = 0

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def cause_of_death(self) -> str:
        """The end of a sentence on a process that has closed its pipes, such as "hung, and was ended"."""
        if self._has_hung:
            return "hung, and was ended"
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        code = self._process.returncode or 0
        if code < 0:
            guess = "; it may have run out of memory" if code == _KILLED_BY_THE_SYSTEM else ""
            return f"was ended by a signal ({signal.strsignal(-code)}){guess}"
        last_line = "no message"
        if self._errors is not None and not self._errors.closed:
            self._errors.seek(0)
            *_, last_line = last_line, *self._errors.read().decode(errors="replace").strip().splitlines()
        return f"stopped with code {code} ({last_line[:300]})"

    def _end_if_silent(self, answered: threading.Event) -> None:
        # Counted in ticks, so that a computer that slept is not taken for a process that hung.
        while not answered.wait(1):
            self._seconds_left -= 1
            if self._seconds_left <= 0:
                self._has_hung = True
                self.kill()

    def _exchange(self, details: dict[str, Any], bundles: Mapping[str, Arrays], patience: int) -> Reply:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        if not self._has_started:
            _receive(replies)
            self._has_started = True
        self._seconds_left = patience
        _send(requests, json.dumps({"details": details, "bundles": list(bundles)}).encode())
        for arrays in bundles.values():
            _send(requests, _packed(arrays))
            self._seconds_left = patience
        while not (head := _receive(replies)):
            self._seconds_left = patience
        return Reply(json.loads(head), _receive(replies))

    def call(self, details: dict[str, Any], bundles: Mapping[str, Arrays], patience: int) -> Reply:
        """Have a request handled.

        Raises WorkerLost if the process dies, or is silent for `patience` seconds.
        """
        answered = threading.Event()
        self._seconds_left = _STARTING_SECONDS
        threading.Thread(
            target=self._end_if_silent, args=(answered,), name="a worker's watch", daemon=True
        ).start()
        try:
            reply = self._exchange(details, bundles, patience)
        except (OSError, EOFError, ValueError) as error:
            raise WorkerLost(self.cause_of_death()) from error
        finally:
            answered.set()
        if "error" in reply.details:
            raise (TooFewTrials if reply.details["too_few"] else OrtdError)(reply.details["error"])
        return reply

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._process:  # Leaving this closes the pipes, and waits for the end.
            pass
        if self._errors is not None:
            self._errors.close()


@contextmanager
def _signs_of_life(replies: IO[bytes]) -> Iterator[None]:
    done = threading.Event()

    def beat() -> None:
        while not done.wait(1):
            _send(replies, b"")

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _serve_one(worker: Worker, requests: IO[bytes], replies: IO[bytes]) -> None:
    request = json.loads(_receive(requests))
    bundles = {name: _unpacked(_receive(requests)) for name in request["bundles"]}
    try:
        with _signs_of_life(replies) if worker.gives_signs_of_life else nullcontext():
            reply = worker.handle(request["details"], bundles)
    except OrtdError as error:
        reply = Reply({"error": str(error), "too_few": isinstance(error, TooFewTrials)})
    _send(replies, json.dumps(reply.details).encode())
    _send(replies, reply.content)


def main() -> None:
    """Run in the worker's process, until the service stops."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the service, which then ends its workers.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library or the user's classifier prints must not get among the replies.
    start = json.loads(sys.argv[1])
    for module in start["added_modules"]:
        import_module(module)
    worker: Worker = pkgutil.resolve_name(start["worker"])(start["options"])
    # Only now, since at a low priority the imports alone can take a minute on a busy computer.
    if start["in_background"] and sys.platform != "win32":
        os.nice(_BACKGROUND_NICENESS)
    with suppress(EOFError, OSError):
        _send(replies, b"")
        while True:
            _serve_one(worker, sys.stdin.buffer, replies)

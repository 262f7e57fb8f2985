"""Keeping the last seconds of raw signal, and naming the electrodes that look wrong in them."""

import threading
from collections import deque
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ortd.core.channels import excluded_mask, locate
from ortd.core.datatypes import Array, Chunk, Stream
from ortd.service.runtime.listener import Listener
from ortd.service.runtime.session import Session
from ortd.signal import behaviour
from ortd.signal.health import fault_messages, find_faults

#: So much raw signal is kept, which the console also draws.
KEPT_SECONDS = 4.0
#: One look at the electrodes judges so much signal.
_JUDGED_SECONDS = 2.0
#: The pause between two looks.
_REST_SECONDS = 2.0
#: A fault counts if it shows in at least two of the last three looks, so that one jolt raises nothing.
_LEAST_LOOKS = 2
_LOOKS = 3
#: How the channels behave is judged on so many windows. After those it is measured once in so many looks.
_BEHAVIOUR_WINDOWS = 3
_LOOKS_PER_WINDOW = 5
#: No piece of work begins this near a cut-off.
_CLEAR_SECONDS = 0.2


def _lasting_faults(looks: list[dict[str, str]], ch_names: Sequence[str]) -> dict[str, str]:
    """The latest fault of each channel that had one in enough of the looks."""
    lasting = {}
    for name in ch_names:
        faults = [look[name] for look in looks if name in look]
        if len(faults) >= _LEAST_LOOKS:
            lasting[name] = faults[-1]
    return lasting


class SignalWatch(Listener):
    """The signal's thread only hands over its chunks. They are read on other threads, between cut-offs."""

    def __init__(self, session: Session, stopping: threading.Event) -> None:
        self._session = session
        self._stopping = stopping
        self._chunks: deque[Array] = deque()
        # Numbers of samples. The new ones are those that came since the last look.
        self._n_kept = 0
        self._n_wanted = 0
        self._n_new = 0
        #: The faults that each of the last looks found, by channel.
        self._looks: deque[dict[str, str]] = deque(maxlen=_LOOKS)
        self._n_looks = 0
        #: The measures of the last windows, for `behaviour`.
        self._windows: deque[Array | None] = deque(maxlen=_BEHAVIOUR_WINDOWS)
        #: By channel, excluded ones too.
        self.faults: dict[str, str] = {}

    @property
    def has_judged(self) -> bool:
        return len(self._looks) >= _LEAST_LOOKS

    def on_connect(self, stream: Stream, dtype: str) -> None:
        self._chunks.clear()
        self._n_kept = 0
        self._n_new = 0
        self._n_wanted = round(KEPT_SECONDS * stream.sfreq)
        self._looks = deque(maxlen=_LOOKS)
        self._windows = deque(maxlen=_BEHAVIOUR_WINDOWS)
        self.faults = {}

    def on_signal(self, chunk: Chunk) -> None:
        self._chunks.append(chunk.data)
        self._n_kept += len(chunk.data)
        self._n_new += len(chunk.data)
        while len(self._chunks) > 1 and self._n_kept - len(self._chunks[0]) >= self._n_wanted:
            self._n_kept -= len(self._chunks.popleft())

    def give_way(self) -> None:
        if not self._stopping.is_set():
            self._session.let_cutoff_pass(_CLEAR_SECONDS)

    def recent(self, seconds: float, names: Sequence[str] | None = None) -> tuple[Stream, Array] | None:
        """Up to so many seconds (samples, channels) in the stream's own numbers, once no cut-off is near.

        Given `names`, only those that the stream has. Not to be called under the session's lock.
        """
        self.give_way()
        with self._session.lock:
            stream = self._session.stream
            chunks = list(self._chunks)
        if stream is None or not chunks:
            return None
        if names is not None:
            picks = np.array([index for index in locate(names, stream.ch_names) if index is not None], int)
            chunks = [chunk[:, picks] for chunk in chunks]
        n_wanted = round(seconds * stream.sfreq)
        newest_first = []
        while chunks and n_wanted > 0:
            newest_first.append(chunks.pop()[-n_wanted:])
            n_wanted -= len(newest_first[-1])
        return stream, np.concatenate(newest_first[::-1])

    def _look(self) -> None:
        looks, windows = self._looks, self._windows
        self._n_new = 0
        recent = self.recent(_JUDGED_SECONDS)
        if recent is None:
            return
        stream, data = recent
        indices = locate(self._session.engine.acquisition.names_read, stream.ch_names)
        picks = [
            index for index in indices if index is not None and stream.ch_names[index] not in stream.bads
        ]
        look = find_faults(data, stream, sorted(picks), self.give_way)
        faults = _lasting_faults([*looks, look][-_LOOKS:], stream.ch_names)
        with self._session.lock:
            if looks is self._looks:  # Otherwise another stream has connected meanwhile.
                looks.append(look)
                self.faults = faults
        self._n_looks += 1
        if len(windows) < _BEHAVIOUR_WINDOWS or self._n_looks % _LOOKS_PER_WINDOW == 0:
            windows.append(behaviour.measure_window(data, stream, self.give_way))

    def _report_behaviour(self) -> None:
        """Raise or clear the problems of a wrong unit, and of channels that are no electrodes."""
        session = self._session
        with session.lock:
            stream, windows = session.stream, list(self._windows)
            names = session.engine.ch_names
        measured = behaviour.over_windows(windows) if len(windows) == _BEHAVIOUR_WINDOWS else None
        if stream is None or measured is None:
            return
        wrong_unit = behaviour.unit_problem(measured, stream)
        if not (wrong_unit and session.problems.get("units")):  # Its figure changes, but it is raised once.
            session.report("units", wrong_unit)
        in_use = list(compress(names, ~excluded_mask(session.settings, names)))
        unlike = behaviour.unlike_electrodes(measured, stream)
        session.report("unlike_electrodes", behaviour.doubt_about(unlike, in_use))

    def faults_in_use(self) -> dict[str, str]:
        """Those of the channels that are not excluded, and of the reference electrodes."""
        faults, engine = self.faults, self._session.engine
        excluded = set(locate(self._session.settings.signal.exclude, list(faults)))
        references = engine.acquisition.references_with_signal
        return {
            name: fault
            for index, (name, fault) in enumerate(faults.items())
            if name in references or (index not in excluded and name in engine.ch_names)
        }

    def step(self) -> None:
        if self._stopping.wait(_REST_SECONDS):
            return
        session = self._session
        if session.stream and self._n_new >= session.stream.sfreq:
            self._look()
        self.give_way()
        faults = self.faults_in_use() if session.connected else {}
        for fault, message in fault_messages(faults).items():
            session.report(fault, message)
        self._report_behaviour()

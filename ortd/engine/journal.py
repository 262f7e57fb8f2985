"""Taking an engine through a run's journal, to replay the run or to resume it."""

from collections.abc import Callable
from functools import cached_property
from typing import Generic

from ortd.core.config import Overrides, apply
from ortd.core.datatypes import Marker
from ortd.core.settings import Settings
from ortd.engine.engine import SomeEngine
from ortd.io.recording import Recording
from ortd.io.run.layout import Entry, Run, stream_of
from ortd.io.run.signal import recordings_by_file


class JournalFollower(Generic[SomeEngine]):
    """Tells an engine each entry of its task's sessions, in the order in which they happened live.

    This class knows the entries that every task has. It plays a signal file after all the markers that came
    with it, which suits an engine that goes by their stamps alone. A task whose answers depend on when things
    arrived has entries of its own that say so, and adds their `handlers`.
    """

    def __init__(self, run: Run, engine: SomeEngine, overrides: Overrides | None = None) -> None:
        """The `overrides` are applied to all the settings that the run had."""
        self.run = run
        self.engine = engine
        self._overrides = overrides or {}
        self._unplayed: Recording | None = None
        #: What to do with an entry, by its type. Entries of other types are passed over.
        self.handlers: dict[str, Callable[[Entry], None]] = {
            "session": self.on_session,
            "settings": self.on_settings,
            "connect": self.on_connect,
            "marker": self.on_marker,
        }

    @cached_property
    def recordings(self) -> dict[str, Recording]:
        """The run's signal files, by name."""
        return recordings_by_file(self.run)

    def follow(self, paradigm: str) -> SomeEngine:
        """Go through the sessions of this task, and return the engine as it then stands."""
        for line, entry in self.run.entries_of_task(paradigm):
            handle = self.handlers.get(entry["type"])
            if handle is not None:
                with self.run.following(line):
                    handle(entry)
        self.on_end()
        return self.engine

    def settings_in(self, entry: Entry) -> Settings:
        return apply(Settings.model_validate(entry["settings"]), self._overrides)

    def on_session(self, entry: Entry) -> None:
        """The service was started. Its clock may have been reset since the session before."""
        self.play_the_rest()
        self.engine.finish()
        self.on_settings(entry)

    def on_settings(self, entry: Entry) -> None:
        self.engine.configure(self.settings_in(entry))

    def on_connect(self, entry: Entry) -> None:
        is_new_file = entry["sample"] == 0  # A later connection to the same file is a restart within it.
        if is_new_file:
            self.play_the_rest()
            self.engine.n_trials_before_file[entry["file"]] = self.engine.n_trials
            self.engine.connect(stream_of(entry))
            self.open_signal(entry["file"])

    def on_marker(self, entry: Entry) -> None:
        self.engine.note(Marker(entry["time"], entry["label"]), entry.get("arrived"))

    def on_end(self) -> None:
        self.play_the_rest()
        self.engine.finish()

    def open_signal(self, file: str) -> None:
        """The engine has been connected to the stream of this file, whose signal is to be played next."""
        self._unplayed = self.recordings[file]

    def play_the_rest(self) -> None:
        """Give the engine whatever is left of the open signal file."""
        if self._unplayed is not None:
            for chunk in self._unplayed.chunks():
                self.engine.push(chunk)
        self._unplayed = None

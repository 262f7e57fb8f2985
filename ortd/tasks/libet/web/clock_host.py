"""Running Libet's task for its page. All of this happens on the web server's thread."""

import random
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from ortd.core.errors import OrtdError
from ortd.core.settings import LIBET_ROLES
from ortd.io.run.layout import Entry
from ortd.lsl.library import local_clock
from ortd.service.runtime.session import Session
from ortd.service.web.host import Host
from ortd.service.web.hub import Hub, Message
from ortd.service.web.pages_line import OpenPage
from ortd.tasks.libet.clock.block import ClockBlock
from ortd.tasks.libet.clock.options import ClockOptions, Obstacle
from ortd.tasks.libet.clock.prompts import Prompter
from ortd.tasks.libet.clock.saved import ClockState, saved_block
from ortd.tasks.libet.live import LiveLibet
from ortd.tasks.libet.simulation.subject import STREAM
from ortd.tasks.libet.waits import roles_of

NOT_RUNNING = "This service is not running Libet's task. Start it with --config libet."
#: The block that a simulated person plays in an exhibition.
_EXHIBITION_BLOCK = ClockOptions(mode="closed_loop", trials=1000, input="box")


class ClockHost(Host[ClockOptions, ClockBlock, OpenPage]):
    options_class = ClockOptions
    noun = "block"
    entry_type = "libet_block"
    news_kind = "clock"
    tick_seconds = 0.01

    def __init__(self, session: Session, hub: Hub, live: LiveLibet | None) -> None:
        """There is no `live` task of Libet's while another task runs."""
        super().__init__(session, hub, is_running=live is not None)
        self._live = live
        self._is_exhibition = False
        self._journalled_state = ClockState()
        self._prompter = Prompter()

    @property
    def task(self) -> ClockBlock | None:
        return self.activity

    def exhibit(self) -> None:
        self._is_exhibition = True
        self.start(_EXHIBITION_BLOCK)

    def _new_activity(self, options: ClockOptions, n_earlier_trials: int = 0) -> ClockBlock:
        libet = self.session.settings.libet
        if self._live is None:
            raise OrtdError(NOT_RUNNING)
        for role in LIBET_ROLES:
            names = getattr(libet, role)
            # With an EMG channel or a sensor, the key's marker rightly means nothing.
            meant = {role} - ({"movement"} if libet.onset_channel else set())
            if not names or set(roles_of(names[0], libet)) != meant:
                raise OrtdError(
                    f"The task needs a marker of its own in libet.{role}. Start ortd with its default."
                )
        self._journalled_state = ClockState()
        rng = random.Random(options.seed)
        if n_earlier_trials:  # A seeded block that is resumed must not repeat its first draws.
            rng.seed(rng.getrandbits(64) + n_earlier_trials)
        return ClockBlock(options, self._live.engine, rng, simulated=self._is_exhibition)

    def _journal_start(self, **fields: Any) -> None:
        """The subject presses the button to begin each trial, so from now on no wait is self-paced."""
        assert self._live is not None
        with self.session.lock:
            self._live.before_change()
            self._live.engine.expect_starts()
            super()._journal_start(**fields)
            self.session.announce_state()

    def _restored(self, entries: Sequence[Entry]) -> tuple[ClockOptions, ClockBlock, int] | None:
        if "number" not in entries[0]:  # Such a journal does not say whether the block was stopped.
            return None
        saved = saved_block(entries)
        block = self._new_activity(saved.options, len(saved.trials) + bool(saved.state.trial))
        block.restore(saved, local_clock())
        self._journalled_state = saved.state
        if block.is_complete and not saved.state.trial:
            return None
        return saved.options, block, len(saved.trials)

    def _on_news(self, message: Message) -> None:
        """The detector's alarms, and movements and reports that a box, a muscle or a sensor has marked."""
        task = self.task
        if task is None:
            return
        if message["type"] == "alarm":
            task.alarm(message["time"], local_clock())
            self.update()
        elif message["type"] == "marker":
            marker_roles = roles_of(message["label"], self.session.settings.libet)
            if "movement" in marker_roles or "response" in marker_roles:
                task.press(message["time"], local_clock(), is_marked=True)
                self.update()
            elif "w" in marker_roles or "no_urge" in marker_roles:
                task.report_marked(message["time"] if "w" in marker_roles else None, local_clock())
                self.update()

    def _obstacle(self, task: ClockBlock, now: float) -> Obstacle | None:
        """What keeps a trial from running, if anything does."""
        ready_pages = [page for page in self.pages if page.ready]
        if not self._signal_is_steady(now):
            return "signal"
        if task.simulated:
            return None
        if not ready_pages:
            return "page"
        if len(self.pages) > 1:  # The other would hide the loss of the subject's, and confirm clicks unheard.
            return "second_page"
        needs_sound = task.options.mode != "classic"
        if needs_sound and not any(page.sound for page in ready_pages):
            return "sound"
        return None

    def _advance(self, activity: ClockBlock, now: float) -> None:
        activity.check_needs(self._obstacle(activity, now), now)
        activity.tick(now)
        if activity.click_is_due:  # Every kind goes this same way, and only once it is due.
            activity.click_is_due = False
            self.hub.publish("click")
            if activity.simulated:
                activity.clicked(now)
        is_rehearsal = self.session.stream is not None and self.session.stream.name == STREAM.name
        if is_rehearsal:
            self._prompter.tick(activity, now)

    def _marker_name(self, label: str) -> str:
        return str(getattr(self.session.settings.libet, label)[0]) if label in LIBET_ROLES else label

    def _finished_trials(self, activity: ClockBlock) -> Sequence[BaseModel]:
        return activity.trials

    def _journal_trial(self, trial: BaseModel) -> None:
        self.session.log("libet_trial", trial=trial.model_dump(mode="json"))

    def _journal_changes(self, activity: ClockBlock) -> None:
        state = activity.state()
        if state != self._journalled_state:
            self._journalled_state = state
            self.session.log("libet_state", **state.model_dump(mode="json"))

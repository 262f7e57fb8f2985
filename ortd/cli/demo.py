"""`ortd demo`."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from ortd.cli.options import DEFAULT_PORT, Config, Json, Set
from ortd.core.errors import OrtdError
from ortd.core.registry import TASKS

if TYPE_CHECKING:
    from ortd.decoding.model import TrainedModel
    from ortd.service.server import Address

#: The console opens once there is signal to show, or after this long.
_PATIENCE_SECONDS = 5.0
_POLL_SECONDS = 0.05
#: Unless it is told how many, the demo ends after so many trials.
MOST_TRIALS = 300


class DemoSubject(NamedTuple):
    """A simulated person, with what was learned from their earlier trials.

    That is a `model`, or else the file of what the task's learner `learned`. `play` sends the person over
    LSL, until its event is set. `other_page` tells of a second page, with `{}` for the service's address.
    """

    model: "TrainedModel | None"
    learned: bytes | None
    play: Callable[[threading.Event], None]
    other_page: str


def _wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)


@contextmanager
def _thread_of(subject: DemoSubject) -> Iterator[threading.Thread]:
    """A thread that plays the subject once it has been started, and until the block ends."""
    stop = threading.Event()
    playing = threading.Thread(target=subject.play, args=(stop,), daemon=True)
    try:
        yield playing
    finally:
        stop.set()
        if playing.is_alive():
            playing.join()


def _free_address(port: int | None) -> "Address":
    """The port that was asked for must be free. If none was, any port will do in place of the usual one."""
    from ortd.service.server import Address

    address = Address(port=DEFAULT_PORT if port is None else port)
    try:
        address.listen().close()
    except OrtdError:
        if port is not None:
            raise
        return Address(port=0)
    return address


def run(
    task: Annotated[
        str | None,
        Option(metavar="|".join(TASKS.names), help="Which hand they will raise, or when they will move."),
    ] = None,
    trials: Annotated[int | None, Option(min=1, max=20_000, help="Exit after this many live trials.")] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help=f"[default: {DEFAULT_PORT}, if free]")] = None,
    browser: Annotated[bool, Option(help="Open the console.")] = True,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Watch ortd predict a simulated subject, live over LSL on this computer alone."""
    from ortd.lsl.confinement import confine

    confine()
    import webbrowser

    from ortd.cli.terminal import Terminal
    from ortd.core.config import apply, read_overrides
    from ortd.core.settings import Settings
    from ortd.engine.task import task_of
    from ortd.service.server import serving

    address = _free_address(port)
    overrides = read_overrides(config, assignments or [])
    terminal = Terminal(json)
    if task is not None:
        overrides["task.paradigm"] = task
    settings = apply(Settings(), overrides)
    subject = task_of(settings).demo_subject(settings, trials)
    if subject.model is not None:
        overrides = {}  # The model was trained with them, and brings them along.
    # The service stops before the subject does, or else it would report that their streams are gone.
    with (
        _thread_of(subject) as playing,
        serving(address, overrides, subject.model, None, terminal.on_news, exhibition=True) as (service, url),
    ):
        if subject.learned:
            service.session.live_task.install(subject.learned)
        playing.start()
        terminal.say("The subject is simulated, so this accuracy says nothing about real brains.")
        terminal.say(f"Console: {url}/  {subject.other_page.format(url)}  (Ctrl+C stops)")
        if browser:
            _wait_for(lambda: service.session.data_age is not None)
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        terminal.follow(service, lambda: len(terminal.closed_trials) == trials or not playing.is_alive())
    terminal.conclude(service)

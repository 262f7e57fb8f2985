"""Every setting, with its default and its limits. Units are seconds, hertz and microvolts.

docs/settings.md is the users' account of them. A limit with no comment is a generous bound against a slip,
such as milliseconds given for seconds.
"""

from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from ortd.core.markers import canonical, label_of
from ortd.core.registry import DECODERS, TASKS, Registry

#: The number of calibration trials in a live session, unless `training.trials` gives another.
LIVE_CALIBRATION_TRIALS = 35
#: The fewest movements that the alarm of Libet's task may be calibrated on.
LEAST_MOVEMENTS = 10
#: Recordings are read by these numbers, so a released one never changes. All fit in seven bits.
TTL_CODES = {
    "countdown": 1, "left": 2, "right": 3, "error": 4, "go": 5, "subject_won": 6, "subject_lost": 7,
    "predicted_left": 11, "predicted_right": 12, "abstained_*": 13,
    "subject_left_down": 21, "subject_left_up": 22, "subject_right_down": 23, "subject_right_up": 24,
    "opponent_left_down": 25, "opponent_left_up": 26, "opponent_right_down": 27, "opponent_right_up": 28,
    "game_instructions": 31, "game_hold": 32, "game_countdown": 33, "game_result": 34, "game_break": 35,
    "game_paused": 36, "game_over": 37,
    "screen_go": 41, "screen_count_*": 42, "screen_*": 43,
    "practice_start": 51, "practice_left": 52, "practice_right": 53, "practice_error": 54, "practice_go": 55,
    "practice_subject_won": 56, "practice_subject_lost": 57,
    "*": 99,
}  # fmt: skip
LIBET_TTL_CODES = {
    "alarm": 14, "first_turn": 61, "start": 62, "movement": 63, "click": 64, "response": 65, "timeout": 66,
    "too_early": 67, "void": 68, "screen_*": 43,
}  # fmt: skip
#: The default of `ttl.codes`, by the task.
DEFAULT_TTL_CODES = {"hands": TTL_CODES, "libet": LIBET_TTL_CODES}
#: The length of a window that slides, which the signal that a run has kept is tied to.
SLIDING_WINDOW_KEYS = ("libet.window",)
#: On the command line these take `a,b` as a list. Markers do not, since their own names may hold commas.
COMMA_LISTS = (
    "signal.channels", "signal.exclude", "signal.triggers", "signal.band", "signal.reference", "libet.leads",
)  # fmt: skip
#: The values of `signal.reference` that are not a list of electrodes.
ReferenceScheme = Literal["none", "average", "bipolar"]
#: A word this like one of those is taken for a slip. "Nose" is 0.75 like "none", and is an electrode.
_SLIP_LIKENESS = 0.8


def _as_name(value: Any) -> Any:
    """A number as text, since TOML reads a marker or a channel called 7 as a number."""
    return label_of(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_names(value: Any) -> Any:
    """One name or several as a list, without the empty ones."""
    return [_as_name(item) for item in _as_list(value) if item != ""]


def _as_word(value: Any) -> Any:
    """One of a few fixed words, in whatever case it was typed."""
    return value.strip().casefold() if isinstance(value, str) else value


def _as_reference(value: Any) -> Any:
    """One of the schemes, or else the names of electrodes. A name in brackets is never taken for a slip."""
    schemes = get_args(ReferenceScheme)
    names = _as_names(value)
    if len(names) == 1 and _as_word(names[0]) in schemes:
        return _as_word(names[0])
    is_slip = isinstance(value, str) and get_close_matches(_as_word(value), schemes, cutoff=_SLIP_LIKENESS)
    if is_slip or not names or not all(isinstance(name, str) for name in names):
        raise PydanticCustomError(
            "literal_error",
            "Input should be 'none', 'average' or 'bipolar', or a list of electrodes such as ['M1', 'M2']",
        )
    return names


def _as_codes(value: Any) -> Any:
    """A table from marker to the byte that a trigger box sends for it."""
    if not isinstance(value, dict) or not value:
        raise ValueError('give a table from marker to byte, as in --set "ttl.codes={countdown=1, left=2}"')
    for name, code in value.items():
        if type(code) is not int or not 1 <= code <= 255:
            raise ValueError(f"{name} is {code!r}; a code is a whole number from 1 to 255, as 0 ends a pulse")
    return {_as_name(name): code for name, code in value.items()}


def _registered_in(registry: Registry[Any]) -> tuple[AfterValidator, Any]:
    """What makes a setting take only the names in a registry, and list them in its JSON schema."""

    def check(name: str) -> str:
        if name not in registry.names:
            choices = ", ".join(map(repr, registry.names))
            raise PydanticCustomError(
                "literal_error", "Input should be one of {choices}", {"choices": choices}
            )
        return name

    def list_names(schema: dict[str, Any]) -> None:
        schema["enum"] = registry.names

    return AfterValidator(check), Field(json_schema_extra=list_names)


Name = Annotated[str, BeforeValidator(_as_name)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Word = BeforeValidator(_as_word)
#: Seconds before a movement.
Lead = Annotated[float, Field(ge=0, le=5)]
#: The settings of `[libet]` that name markers.
LibetRole = Literal[
    "start", "movement", "click", "response", "timeout", "void", "first_turn", "closed_loop", "control", "w",
    "no_urge",
]  # fmt: skip
LIBET_ROLES: tuple[LibetRole, ...] = get_args(LibetRole)
#: A scheme, or the electrodes whose mean is the reference.
Reference = Annotated[ReferenceScheme | tuple[str, ...], BeforeValidator(_as_reference)]
TaskName = Annotated[str, Word, *_registered_in(TASKS)]
DecoderName = Annotated[str, Word, *_registered_in(DECODERS)]


class Section(BaseModel):
    """A table of a settings file. It cannot be changed, and refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class SignalSettings(Section):
    """`[signal]`: which stream and channels to read, how to filter them, and how to read their triggers."""

    stream: Name = ""
    channels: Names = ()
    exclude: Names = ()
    #: The slow band. The default is that of Maoz et al. (2012).
    band: tuple[float, float] = (0.1, 5.0)
    reference: Reference = "none"
    unit: Name = ""
    #: Whether the scaling factor that an LSL stream declares for each channel is applied.
    scaling: Annotated[Literal["declared", "ignored"], Word] = "declared"
    #: The amplifier's own delay, which is taken off its stamps and its triggers.
    delay: float = Field(default=0.0, ge=0, le=2)
    clock: Annotated[Literal["stamps", "arrival"], Word] = "stamps"
    #: A longer hole in a window drops the trial. Beyond the limit, a jump in the stamps is a break anyway.
    max_gap: float = Field(default=0.05, ge=0.001, le=1)
    triggers: Names = ()
    #: The bits of a digital line that count: the lowest 16 by default, and at most 32.
    trigger_mask: int = Field(default=0xFFFF, ge=1, le=0xFFFFFFFF)
    #: The level that an analog line's pulses cross. Unless it is given, it is found from the signal.
    trigger_threshold: float | None = None

    @property
    def reference_electrodes(self) -> tuple[str, ...]:
        """The electrodes whose mean is the reference, as they were typed. A scheme has none."""
        return () if isinstance(self.reference, str) else self.reference

    @model_validator(mode="after")
    def _band_fits_the_window_rate(self) -> Self:
        # Windows are sampled at 50 Hz, so the band must end below 25 Hz.
        # The filter against drift is at 0.001 Hz.
        if not 0.001 <= self.band[0] < self.band[1] <= 20:
            raise ValueError(f"band is {list(self.band)}; it must rise, and lie within 0.001 to 20 Hz")
        return self


class TaskSettings(Section):
    """`[task]`: which task runs, which markers mean what, and the timing of a trial.

    Go comes `go_after` seconds after the start marker, and the cut-off `lead` seconds before go. The decoder
    reads the `window` seconds up to the cut-off.
    """

    paradigm: TaskName = "hands"
    markers: Name = ""
    marker_column: Name = ""
    start: Names = Field(default=("countdown",), min_length=1)
    #: The default is the countdown of Maoz et al. (2012). It is negative if the start marker follows go.
    go_after: float = Field(default=5.0, ge=-60, le=600)
    lead: float = Field(default=0.5, ge=0, le=60)
    #: The shortest window holds three samples at 50 Hz.
    window: float = Field(default=4.5, ge=0.06, le=60)
    left: Names = Field(default=("left",), min_length=1)
    right: Names = Field(default=("right",), min_length=1)
    error: Names = ("error",)
    go: Names = ("go",)
    won: Names = ("won", "win")
    lost: Names = ("lost", "loss", "lose")
    #: Live, a trial whose signal has not come this long after the cut-off is answered as `late_data`.
    grace: float = Field(default=0.1, gt=0, le=10)
    #: Where go is in an epochs file, from its time zero.
    epoch_go: float = Field(default=0.0, ge=-600, le=600)
    #: An outcome counts for this long after go.
    outcome_within: float = Field(default=10.0, gt=0, le=600)

    @model_validator(mode="after")
    def _hands_differ(self) -> Self:
        shared = {canonical(name) for name in self.left} & {canonical(name) for name in self.right}
        if shared:
            raise ValueError(f"left and right both name {shared.pop()!r}; give each hand its own marker")
        return self


class DecoderSettings(Section):
    """`[decoder]`: which decoder predicts the hand, when it abstains, and how ETCs are chosen.

    An ETC is one electrode, one time window and one classifier (Maoz et al. 2012).
    """

    kind: DecoderName = "etc"
    prior: Annotated[Literal["none", "motor"], Word] = "none"
    #: The decoder abstains when the size of its score, which is at most 1, is no more than this.
    drop_off: float = Field(default=0.1, ge=0, le=1)
    #: Instead, the share of trials to drop. It is below 1, so that some trials are left.
    drop_rate: float | None = Field(default=None, ge=0, lt=1)
    #: The step of the ETCs' weights after each outcome. The default is the paper's, and 0 freezes them.
    learning_rate: float = Field(default=0.1, ge=0, le=10)
    #: For this and the next two, 0 means no limit. The paper had 20 to 30 windows.
    max_windows: int = Field(default=30, ge=0, le=10_000)
    max_etcs: int = Field(default=0, ge=0)
    etcs_per_electrode: int = Field(default=0, ge=0)
    #: The least area between the two hands' error bands in a window, in µV·s.
    min_area: float = Field(default=0.0, ge=0)
    #: Windows closer than this are one. The default is the paper's.
    merge_within: float = Field(default=0.2, ge=0, le=60)
    #: The number of 70/30 splits that each candidate is validated on. The paper has one.
    splits: int = Field(default=10, ge=1, le=100)
    #: What a candidate must reach on them. The default is the paper's.
    min_accuracy: float = Field(default=0.68, ge=0, le=1)


class TrainingSettings(Section):
    """`[training]`: when the decoder is first trained, and when again."""

    #: The number of calibration trials. Unless it is given, it depends on the decoder and on being live.
    trials: int | None = Field(default=None, ge=0, le=1_000_000)
    #: Refit after this many more trials. With 0 that is never, or after every trial for the adaptive decoder.
    retrain_every: int = Field(default=0, ge=0)
    #: Calibration goes on until each hand has this many clean trials.
    min_per_hand: int = Field(default=4, ge=4)


class EventsSettings(Section):
    """`[events]`: how to read a table of events that comes with a recording."""

    time_column: Name = "onset"
    #: Seconds for each unit of the table's times: 0.001 for E-Prime, and 0.0001 for Presentation.
    time_unit: float = Field(default=1.0, gt=0, le=3600)
    #: Is added to the table's times. With "auto", the table is aligned on the recording's start markers.
    offset: Annotated[float | Literal["auto"], Word] = 0.0
    label_column: Name = ""
    start_column: Name = ""
    result_column: Name = ""


class LibetSettings(Section):
    """`[libet]`: the markers of Libet's task, its evaluation, and its live alarm."""

    start: Names = ("start",)
    movement: Names = Field(default=("movement",), min_length=1)
    click: Names = ("click",)
    response: Names = ("response",)
    timeout: Names = ("timeout",)
    void: Names = ("void", "too_early")
    first_turn: Names = ("first_turn",)
    closed_loop: Names = ("closed_loop",)
    control: Names = ("control",)
    w: Names = ("w",)
    #: In place of W, the person says that they felt no urge.
    no_urge: Names = ("no_urge",)
    #: A press during the clock's first turn. These are only counted; `void` is what spoils their trial.
    too_early: Names = ("too_early",)
    #: An EMG channel, or a bipolar pair such as EXG1-EXG2, whose onsets are then the only movements.
    emg: Name = ""
    #: Instead, a force, glove or accelerometer channel.
    sensor: Name = ""
    #: The channel of the readiness potential.
    channel: Name = ""
    #: The largest range before the movement of a trial that is averaged.
    reject: float | None = Field(default=None, gt=0)
    #: The filter reads this much signal.
    window: float = Field(default=1.5, ge=0.2, le=5)
    #: A control is a wait that went on at least this much longer.
    margin: float = Field(default=1.0, ge=0.1, le=10)
    #: The times before the movement at which the AUC is measured.
    leads: Annotated[tuple[Lead, ...], BeforeValidator(_as_list)] = Field(
        default=(0.0, 0.25, 0.5, 0.75, 1.0, 1.5), min_length=1, max_length=50
    )
    #: The number of movements before the first alarm.
    calibration: int = Field(default=20, ge=LEAST_MOVEMENTS, le=100)
    #: The alarm's filter is trained on this long before the movement.
    lead: Lead = 0.25
    #: An alarm warns of a movement within this long, and no other follows it sooner.
    horizon: float = Field(default=1.0, ge=0.1, le=10)
    #: The wanted number of false alarms in each minute of mere waiting.
    false_alarms: float = Field(default=3.0, gt=0, le=60)
    #: Live, no alarm comes from signal older than this.
    max_age: float = Field(default=0.2, gt=0, le=2)

    @property
    def markers(self) -> tuple[str, ...]:
        """Every marker that has a role in this task."""
        return tuple(name for role in LIBET_ROLES for name in getattr(self, role))

    @property
    def onset_channel(self) -> str:
        """The EMG or sensor from which movements are taken. It is empty if they are taken from markers."""
        return self.emg or self.sensor

    @property
    def onset_setting(self) -> str:
        """The setting that names `onset_channel`, for messages."""
        return "libet.sensor" if self.sensor else "libet.emg"

    @model_validator(mode="after")
    def _onsets_have_one_source(self) -> Self:
        if self.emg and self.sensor:
            raise ValueError(
                f"emg is {self.emg!r} and sensor is {self.sensor!r}, but movements are taken from one "
                'channel; leave one out, or set it to ""'
            )
        return self


class TtlSettings(Section):
    """`[ttl]`: the trigger box that passes markers on to the recorder, as pulses."""

    port: Name = ""
    #: Whose commands the box takes. Most take a code as a single byte.
    box: Annotated[Literal["byte", "bbtk", "cedrus"], Word] = "byte"
    codes: Annotated[dict[str, int], BeforeValidator(_as_codes)] = TTL_CODES
    #: The lower limit keeps out 1200 baud, at which a box built on an Arduino drops into its bootloader.
    baud: int = Field(default=115_200, ge=2400, le=12_000_000)
    #: How long a pulse lasts, and the rest after it.
    width: float = Field(default=0.01, ge=0.001, le=0.1)

    def __hash__(self) -> int:
        # pydantic's own hash would fail on `codes`, which is a dict.
        return hash((self.port, self.box, frozenset(self.codes.items()), self.baud, self.width))


class Settings(Section):
    """All the settings, with one section for each table of a settings file."""

    signal: SignalSettings = SignalSettings()
    task: TaskSettings = TaskSettings()
    decoder: DecoderSettings = DecoderSettings()
    training: TrainingSettings = TrainingSettings()
    events: EventsSettings = EventsSettings()
    ttl: TtlSettings = TtlSettings()
    libet: LibetSettings = LibetSettings()

    @property
    def event_markers(self) -> tuple[str, ...]:
        """The markers that say only when something happened: those of `[task]`, and of the task's section."""
        section = getattr(self, self.task.paradigm, None)
        return (*self.task.start, *self.task.go, *getattr(section, "markers", ()))

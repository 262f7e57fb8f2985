"""`ortd.evaluate_libet`, and what it gives."""

from collections.abc import Mapping
from typing import Any

from ortd.api.arguments import Files, inputs_of, overrides_of
from ortd.api.display import axes_or_new, data_frame
from ortd.api.model import File
from ortd.api.progress import reporting
from ortd.api.result import BaseResult
from ortd.core.progress import Progress
from ortd.core.settings import Settings
from ortd.core.wording import Rows
from ortd.tasks.libet.evaluation import wording
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation, evaluate
from ortd.tasks.libet.evaluation.models import evaluate_models
from ortd.tasks.libet.evaluation.wording import WAITS_BEGINS
from ortd.tasks.libet.task import replay_waits

#: Each published model is simulated for this many trials.
_MODEL_TRIALS = 200
#: The share of the progress bar that is given to the replay. The evaluation has the rest.
_REPLAY_SHARE = 0.7


class LibetResult(BaseResult):
    """One person's results in Libet's task, as `ortd.evaluate_libet` returns them.

    The attributes are the keys of `ortd libet evaluate --json`, as objects. Times are in seconds, and
    potentials in microvolts.

    Attributes
    ----------
    name : str
        The name of the recording.
    valid : bool
        False if a check is invalid.
    summary : Behaviour
        The counts of the trials, and the statistics of the waiting times, of W and of the reaction times.
    trials : list of LibetTrial
        Each trial's `ending`, `waiting_time`, `reaction_time`, `w_time` and more.
    potential : Potential
        The readiness potential on one `channel`: its `microvolts` and `standard_errors` at `times` from −3
        to 1 s, and the `amplitude` of the last 0.5 s before the movement, with its `p_value`. Electrode
        `drift` has been taken out.
    by_wait : Contrast or None
        The potential in the shortest third of the waits against the longest. None if there are too few.
        Any `overlap` from the previous movement or the trial's start has been taken out.
    by_reaction : Contrast or None
        The same before a click, for the fastest third of the responses against the slowest.
    onset : list of Lead
        For each `lead` before the movement, how well that moment is told from the same elapsed time in
        longer waits: `auc`, `interval`, `p_value` and `p_corrected`. These are from offline folds.
    alarm_summary : AlarmSummary
        How the alarms did in time order, beside a `timer` that knows only the elapsed time.
    alarms : list of Alarm
        Each alarm's `trial`, `time`, `score` and `threshold`.
    timing : PageTiming or None
        How punctual the page was, for a run in which ortd showed the task.
    checks : list of Check
        Whether the result can be believed, with the worst finding first.
    warnings : list of str
        The messages of the `checks`.

    Examples
    --------
    With a simulated recording:

    >>> import ortd
    >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
    >>> result.valid, result.potential.channel
    (True, 'Cz')
    """

    _table_begins = WAITS_BEGINS

    def __init__(self, found: LibetEvaluation, settings: Settings, progress: bool | Progress) -> None:
        self._evaluation = found
        self._settings = settings
        self._progress = progress
        self._models: dict[str, LibetEvaluation] = {}
        self.name = found.name
        self.valid = found.valid
        self.summary = found.summary
        self.trials = found.trials
        self.potential = found.potential
        self.by_wait = found.by_wait
        self.by_reaction = found.by_reaction
        self.onset = found.onset
        self.alarm_summary = found.alarm_summary
        self.alarms = found.alarms
        self.timing = found.timing
        self.checks = found.checks

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values, which can be written as JSON.

        Returns
        -------
        dict
            What `ortd libet evaluate --json` prints, but for its `models`.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> result.to_dict()["summary"]["n_trials"]
        40
        """
        return self._evaluation.model_dump(mode="json")

    def to_data_frame(self) -> Any:
        """Give the trials as a pandas table.

        Returns
        -------
        pandas.DataFrame
            One row for each trial, with the columns of `--tsv`. Times are in seconds, and NaN where a trial
            has no such time.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> result.to_data_frame()["waiting_time"].shape
        (40,)
        """
        frame = data_frame([dict(trial) for trial in self.trials])
        return frame.astype({name: float for name in frame if name.endswith("_time")})

    def _trials_tsv(self) -> str:
        return wording.trials_tsv(self.trials)

    def models(self) -> dict[str, LibetEvaluation]:
        """Run the same evaluation on 200 simulated trials of each published accumulator model.

        The first call takes a while, and its result is kept.

        Returns
        -------
        dict of str to LibetEvaluation
            The evaluations of the models "white", "pink" and "lba". Each has the attributes of this class.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> result.models()["pink"].onset  # doctest: +SKIP
        """
        if not self._models:
            with reporting("Simulating", self._progress) as progress:
                self._models = evaluate_models(self._settings.libet, _MODEL_TRIALS, progress)
        return self._models

    def plot_potential(self, ax: Any = None) -> Any:
        """Draw the readiness potential, in microvolts, against the seconds from the movement.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> ax = result.plot_potential()
        """
        from ortd.tasks.libet.reports.evaluation import draw_averages

        ax = axes_or_new(ax)
        draw_averages(ax, {"movements": self.potential}, self.potential.channel, "movement")
        return ax

    def plot_onset(self, ax: Any = None) -> Any:
        """Draw the AUC and its 95% interval at each lead before the movement.

        A star marks each lead with p < 0.05, corrected for their number.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> ax = result.plot_onset()
        """
        from ortd.tasks.libet.reports.evaluation import draw_onset

        ax = axes_or_new(ax)
        draw_onset(ax, {"the recording": self.onset}, self.valid)
        return ax

    def save_report(self, path: File | None, *, figures: File | None = None, models: bool = False) -> None:
        """Write the HTML report, its figures, or both.

        Parameters
        ----------
        path : str or path or None
            The HTML file to write, or None for the figures alone.
        figures : str or path, optional
            A folder, in which each figure is saved as SVG and PDF, with its numbers.
        models : bool
            Whether to show the simulated `models` beside the recording.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> result.save_report("waits.html")
        """
        from ortd.tasks.libet.reports.evaluation import write_report

        page, folder = self._report_paths(path, figures)
        simulated = self.models() if models else {}
        write_report(page, folder, self._evaluation, self._settings, simulated)

    def summary_rows(self) -> Rows:
        """Describe the waits and the potentials in words.

        Returns
        -------
        list of list of str
            Pairs of a name and a text, as in the summary that `ortd libet evaluate` prints.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> result.summary_rows()[0]
        ['Trials', '40, with 40 movements']
        """
        return wording.summary_rows(self._evaluation)

    def _rows(self) -> Rows:
        auc_rows = [
            [f"AUC {lead} before (offline)", f"{auc} ({interval}), corrected p = {p_corrected}"]
            for lead, auc, interval, _, p_corrected, _ in wording.onset_rows(self.onset, self.valid)
        ]
        return self.summary_rows() + auc_rows


def evaluate_libet(
    recordings: Any,
    *,
    config: Files = None,
    settings: Mapping[str, Any] | None = None,
    events: Files = None,
    progress: bool | Progress = True,
) -> LibetResult:
    """Evaluate one person's recordings of Libet's task.

    This finds their waits, averages the readiness potential, measures how early a movement can be told from
    mere waiting, and raises the alarms that the service would have raised live.

    Parameters
    ----------
    recordings : mne.io.Raw or str or path, or a list of them
        Continuous, unfiltered recordings or run folders of one person, in time order. They must hold at
        least ten movements, and 50 or more are advisable.
    config : str or path, or a list of them, optional
        The names of presets, or TOML files of settings.
    settings : dict, optional
        Settings by their dotted names, which take precedence over `config`. For example,
        `{"libet.start": "S 1", "libet.movement": "S 2"}` names the markers.
    events : str or path, or a list of them, optional
        Tables of events, one for each recording.
    progress : bool or callable
        Whether to show a progress bar, or a function that is told the share that is done, from 0 to 1.

    Returns
    -------
    LibetResult
        The trials, the potential, the AUC at each lead, the alarms and the checks.

    Raises
    ------
    OrtdError
        If a recording cannot be read, a named marker or channel is missing, or the movements are too few.

    Examples
    --------
    With a simulated recording, at 0 and 0.5 s before the movement:

    >>> import ortd
    >>> result = ortd.evaluate_libet("waits_raw.fif", settings={"libet.leads": [0, 0.5]}, progress=False)
    >>> result.summary.n_movements
    40
    >>> [lead.lead for lead in result.onset]
    [0.0, 0.5]
    """
    inputs, tables = inputs_of(recordings, events)
    overrides = overrides_of(config, settings)
    with reporting("Evaluating", progress) as advance:
        replayed = replay_waits(inputs, overrides, tables, lambda share: advance(_REPLAY_SHARE * share))
        evaluation = evaluate(replayed, lambda share: advance(_REPLAY_SHARE + (1 - _REPLAY_SHARE) * share))
    return LibetResult(evaluation, replayed.subject.settings, progress)

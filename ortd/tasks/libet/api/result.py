"""What `ortd.evaluate_libet` gives for one person."""

from collections.abc import Sequence
from typing import Any

from ortd.api.display import axes_or_new, data_frame
from ortd.api.mne_objects import as_epochs
from ortd.api.model import File
from ortd.api.progress import reporting
from ortd.api.result import BaseResult
from ortd.core.datatypes import Array
from ortd.core.progress import Progress
from ortd.core.wording import Rows
from ortd.tasks.libet.evaluation import wording
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.behaviour import LibetTrial
from ortd.tasks.libet.evaluation.epochs import TIMES
from ortd.tasks.libet.evaluation.models import evaluate_models
from ortd.tasks.libet.evaluation.person import PersonResult
from ortd.tasks.libet.evaluation.wording import WAITS_BEGINS

#: Each published model is simulated for this many trials.
_MODEL_TRIALS = 200


def trials_frame(trials: Sequence[LibetTrial]) -> Any:
    frame = data_frame([dict(trial) for trial in trials])
    return frame.astype({name: float for name in frame if name.endswith("_time")})


def movement_epochs(microvolts: Array, info: Any, metadata: Any) -> Any:
    conditions = [f"movement/{mode.replace('/', '_')}" for mode in metadata["mode"]]
    return as_epochs(microvolts, TIMES, info, conditions, metadata)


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
        Each trial's `ending`, `waiting_time`, `reaction_time`, `w_time`, `session`, `block` and more.
    potential : Potential
        The readiness potential on one `channel`: its `microvolts` and `standard_errors` at `times` from −3
        to 1 s, and the `amplitude` of the last 0.5 s before the movement, with its `interval` and
        `p_value`. Its `onset_time` has an `onset_interval`. Electrode `drift` has been taken out.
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
    closed_loop : ClosedLoopComparison or None
        The trials whose click came `after_alarm` and their `control`, with the `difference` of their
        reaction times, its `interval` and its `p_value`.
    by_kind, by_session : list of LibetPart
        The results for each kind of block and for each session, each with its `name`, if there are several.
    left_out : LeftOut
        The numbers of the trials that are in no figure, as practice or by choice.
    notes : list of OperatorNote
        What the operator wrote during a run.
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

    def __init__(self, person: PersonResult, progress: bool | Progress) -> None:
        found = person.evaluation
        self._person = person
        self._evaluation = found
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
        self.closed_loop = found.closed_loop
        self.by_kind = found.by_kind
        self.by_session = found.by_session
        self.left_out = found.left_out
        self.notes = found.notes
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
        return trials_frame(self.trials)

    def _trials_tsv(self) -> str:
        return wording.trials_tsv(self.trials)

    def epochs(self) -> Any:
        """Give the epochs that `potential` is the average of, for further work in MNE.

        They run from −3 to 1 s around each self-initiated movement, at 50 Hz. They are unfiltered and
        re-referenced, less their drift and their baseline. A trial with an artefact on the potential's
        channel is not among them, but the other channels may hold artefacts. A channel that is excluded or
        faulty, or has a gap in any epoch, is marked as bad.

        Returns
        -------
        mne.Epochs
            In volts, with the trials' rows of `to_data_frame` as `metadata`. Each event is called
            `movement/` and its block's mode, so that `epochs["classic"]` picks those of classic blocks.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> len(result.epochs()) == result.potential.n_trials
        True
        """
        from ortd.reports.places import pattern_info

        averaged = self._person.epochs
        info = pattern_info(averaged.names, self._person.sources[0])
        info["bads"] = averaged.bads
        table = self.to_data_frame()
        return movement_epochs(averaged.microvolts, info, table[table["trial"].isin(averaged.trials)])

    def evoked(self) -> Any:
        """Give the readiness potential on every channel, for further work in MNE.

        Returns
        -------
        mne.Evoked
            The average of the `epochs`, in volts. On the potential's channel, it is `potential.microvolts`.

        Examples
        --------
        With a simulated recording:

        >>> import ortd
        >>> result = ortd.evaluate_libet("waits_raw.fif", progress=False)
        >>> result.evoked().comment
        'movement'
        """
        evoked = self.epochs().average(picks="all")
        evoked.comment = "movement"
        return evoked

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
                self._models = evaluate_models(self._person.settings.libet, _MODEL_TRIALS, progress)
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
        from ortd.tasks.libet.reports.curves import draw_averages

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
        from ortd.tasks.libet.reports.curves import draw_onset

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
        write_report(page, folder, self._person, simulated)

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
        return self.summary_rows() + wording.auc_rows(wording.onset_rows(self.onset, self.valid))

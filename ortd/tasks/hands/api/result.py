"""What a replay gave, and all that can be worked out from it."""

from typing import Any

from ortd.api.display import axes_or_new
from ortd.api.model import File, Model
from ortd.api.progress import reporting
from ortd.core.errors import OrtdError
from ortd.core.progress import Progress
from ortd.core.wording import Rows
from ortd.engine.replay import Replay
from ortd.tasks.hands.api.trial_data import TrialData
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation.analysis import Evaluation, evaluate
from ortd.tasks.hands.evaluation.curves import Point
from ortd.tasks.hands.evaluation.main_result import MainResult, main_result
from ortd.tasks.hands.evaluation.permutations import PermutationTest
from ortd.tasks.hands.evaluation.reruns import Plan
from ortd.tasks.hands.evaluation.statistics import Summary
from ortd.tasks.hands.evaluation.tables import result_rows
from ortd.tasks.hands.evaluation.wording import group_text

#: An evaluation may ask for no more than so many cut-offs.
_MOST_TIMES = 200
#: It may ask for no more than so many permutations.
_MOST_PERMUTATIONS = 100_000


class Result(TrialData):
    """What `ortd.replay` gave. Its methods work out the further analyses.

    Attributes
    ----------
    summary : Summary
        The counts of trials, the `accuracy` with its `interval`, the `chance` level and the `p_value`. With
        several people, their trials are pooled.
    checks : list of Check
        Whether the result can be believed, with the worst finding first.
    warnings : list of str
        The messages of the `checks`.
    trials : list of TrialRecord
        Every trial's prediction and outcome, in time order, and one person after another.
    model : Model or None
        The model as it stood after the last trial. With several people, see `models`.
    models : list of Model or None
        Each person's model.
    subjects : list of (str, Summary)
        Each person's name and summary.
    group : GroupTest or None
        With several people, the test that generalises over them.
    by_kind, by_session : list of PartOfResult
        Where there are several, the `name`, `blocks`, `summary` and `p_corrected` of each kind of block, and
        of each session.
    left_out : LeftOut or dict of str to LeftOut
        The trials that are in no figure, and why. In a group they are given by the person's name.
    unreadable : list of Unreadable
        The `name` of each person who could not be evaluated, and the `error`.

    Examples
    --------
    `day1_raw.fif` is a simulated recording.

    >>> import ortd
    >>> result = ortd.replay("day1_raw.fif")
    >>> len(result.trials)
    50
    >>> result.summary.valid
    True
    """

    def __init__(
        self, replays: list[Replay[HandsEngine]], progress: bool | Progress, main: MainResult | None = None
    ) -> None:
        main = main or main_result(replays, [replay.checks() for replay in replays])
        super().__init__(replays, main)
        self._progress = progress
        self._evaluations: dict[Plan, Evaluation] = {}

        self.trials = [record for predictor in self._predictors for record in predictor.records]
        self.checks = main.checks
        self.summary = main.summary
        self.subjects = main.subjects
        self.group = main.group
        self.by_kind = main.by_kind
        self.by_session = main.by_session
        self.left_out = main.left_out
        self.unreadable = main.unreadable
        self.models = [
            Model(predictor.model, person.estimator, person.sources[0]) if predictor.model else None
            for person, predictor in zip(self._people, self._predictors, strict=True)
        ]

    @property
    def model(self) -> Model | None:
        """The model as it stood after the last trial, or None if none was trained."""
        self._require_one_person("has a model of their own: see `models`")
        return self.models[0]

    def _require_one_person(self, because_each: str) -> None:
        if len(self._people) > 1:
            raise OrtdError(f"This result is of {len(self._people)} people, and each {because_each}.")

    def evaluate(
        self,
        *,
        times: int = 10,
        permutations: int = 0,
        compare: bool = False,
        leak_check: bool = True,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Evaluation:
        """Work out all that `ortd evaluate --json` gives. The same options are computed only once.

        Parameters
        ----------
        times : int
            The time course has at most about so many cut-offs, up to 200. With 0 it is left out.
        permutations : int
            The number of shuffles in the `permutation_test`, up to 100,000. With 0 it is left out.
        compare : bool
            Whether to run every decoder on the same trials.
        leak_check : bool
            Whether to show what zero-phase filtering, which sees the future, would have scored. It needs a
            continuous recording.
        jobs : int
            The number of processes to work in. -1 uses every core.
        scheduler : str, optional
            The address of a Dask scheduler, whose workers then do the work.

        Returns
        -------
        Evaluation
            The `summary` and the `checks`, with the `time_course`, the `drop_curve`, the `comparison`, the
            `permutations` and the `leak_check`.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> result = ortd.replay("day1_raw.fif")
        >>> evaluation = result.evaluate(times=0, leak_check=False)
        >>> [point.wanted_drop_rate for point in evaluation.drop_curve[:3]]
        [0.0, 0.05, 0.1]
        """
        if not (0 <= times <= _MOST_TIMES and 0 <= permutations <= _MOST_PERMUTATIONS):
            raise OrtdError(
                f"times is {times} and permutations {permutations}: "
                f"from 0 to {_MOST_TIMES} and to {_MOST_PERMUTATIONS:,}."
            )
        plan = Plan(times, permutations, compare, leak_check, jobs or 1, scheduler)
        if plan not in self._evaluations:
            with reporting("Evaluating", self._progress) as progress:
                self._evaluations[plan] = evaluate(self._replays, plan, progress, self._main)
            self.checks = self._evaluations[plan].checks  # They name anyone who could not be run again.
        return self._evaluations[plan]

    def time_course(self, times: int = 10, jobs: int = 1) -> list[Point]:
        """Work out the accuracy against the time before go. Each cut-off gets a model of its own.

        Parameters
        ----------
        times : int
            At most about so many cut-offs are tried, at round times from early in the window to go.
        jobs : int
            The number of processes to work in. -1 uses every core.

        Returns
        -------
        list of Point
            A point for each of three drop rates at each cut-off. Its `time` is in seconds from go, and its
            `p_corrected` allows for the number of cut-offs by Holm's method.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> result = ortd.replay("day1_raw.fif")
        >>> sorted({point.time for point in result.time_course(times=1)})
        [-0.5, 0.0]
        """
        return self.evaluate(times=times, leak_check=False, jobs=jobs).time_course

    def permutation_test(self, n: int = 999, jobs: int = 1) -> PermutationTest:
        """Train and predict again, on outcomes that are shuffled among trials with the same history.

        Parameters
        ----------
        n : int
            The number of shuffles. The p-value can be no smaller than 1 / (n + 1).
        jobs : int
            The number of processes to work in. -1 uses every core.

        Returns
        -------
        PermutationTest
            The `p_value`, and the statistic as `observed` and when `shuffled`. The statistic is the number of
            correct predictions less the number of wrong ones.

        Examples
        --------
        `day1_raw.fif` is a simulated recording. A real test needs far more shuffles.

        >>> import ortd
        >>> result = ortd.replay("day1_raw.fif")
        >>> len(result.permutation_test(n=2).shuffled)
        2
        """
        test = self.evaluate(times=0, permutations=n, leak_check=False, jobs=jobs).permutations
        if test is None:
            raise OrtdError("A permutation test needs at least one permutation.")
        return test

    def compare(self, jobs: int = 1) -> dict[str, Summary]:
        """Run every decoder on the same trials.

        Parameters
        ----------
        jobs : int
            The number of processes to work in. -1 uses every core.

        Returns
        -------
        dict of str to Summary
            Each decoder's summary, by the name that `decoder.kind` gives it.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> summaries = ortd.replay("day1_raw.fif").compare()
        >>> summaries["etc"].n_tested == summaries["spatial"].n_tested
        True
        """
        return self.evaluate(times=0, compare=True, leak_check=False, jobs=jobs).comparison

    def plot_time_course(self, ax: Any = None, times: int = 10) -> Any:
        """Plot the accuracy against the time before go.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.
        times : int
            At most about so many cut-offs are tried, at round times from early in the window to go.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> ax = ortd.replay("day1_raw.fif").plot_time_course(times=1)
        """
        from ortd.tasks.hands.reports.curves import draw_time_course

        evaluation = self.evaluate(times=times, leak_check=False)
        ax = axes_or_new(ax)
        draw_time_course(ax, evaluation.time_course, evaluation.oracle)
        return ax

    def plot_drop_rate(self, ax: Any = None) -> Any:
        """Plot the accuracy against the share of trials that are dropped for low confidence.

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
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> ax = ortd.replay("day1_raw.fif").plot_drop_rate()
        """
        from ortd.tasks.hands.reports.curves import draw_drop_curve

        ax = axes_or_new(ax)
        draw_drop_curve(ax, self.evaluate(times=0, leak_check=False).drop_curve)
        return ax

    def plot_session(self, ax: Any = None) -> Any:
        """Plot how the predictions went over the course of one person's session.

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
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> ax = ortd.replay("day1_raw.fif").plot_session()
        """
        from ortd.tasks.hands.reports.curves import draw_session

        self._require_one_person("has a session of their own: replay them one at a time")
        ax = axes_or_new(ax)
        draw_session(ax, self.trials, self.summary.valid)
        return ax

    def plot_calibration(self, ax: Any = None) -> Any:
        """Plot how often one person raised the left hand, against the decoder's score.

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
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> ax = ortd.replay("day1_raw.fif").plot_calibration()
        """
        from ortd.tasks.hands.reports.curves import draw_calibration

        self._require_one_person("has a calibration of their own: replay them one at a time")
        ax = axes_or_new(ax)
        draw_calibration(ax, self.trials, self.summary.valid)
        return ax

    def save_report(
        self, path: File | None, *, figures: File | None = None, names: bool = False, **options: Any
    ) -> None:
        """Write the HTML report, its figures, or both.

        Parameters
        ----------
        path : str, path or None
            The page to write. With None, only the figures are written.
        figures : str or path, optional
            A folder in which to save each figure as a file of its own.
        names : bool
            Whether to include the players' names.
        **options
            The options of `evaluate`.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> result = ortd.replay("day1_raw.fif")
        >>> result.save_report("report.html", times=0, leak_check=False)
        """
        from ortd.tasks.hands.reports.evaluation import write_report

        page, folder = self._report_paths(path, figures)
        write_report(page, self._people, self._predictors, self.evaluate(**options), folder, names)

    def _rows(self) -> Rows:
        rows = result_rows(self._main)
        if self.group:
            return [*rows, ["Over people", group_text(self.group)]]
        return rows

"""What `ortd.evaluate_libet` gives for a group."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ortd.api.display import axes_or_new
from ortd.api.mne_objects import at_rate
from ortd.api.model import File
from ortd.api.result import BaseResult
from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError
from ortd.core.progress import Progress
from ortd.core.wording import Rows
from ortd.engine.workers import Unreadable
from ortd.tasks.libet.api.result import LibetResult, movement_epochs, trials_frame
from ortd.tasks.libet.evaluation.person import PersonResult
from ortd.tasks.libet.evaluation.wording import WAITS_BEGINS, auc_rows, trials_tsv
from ortd.tasks.libet.group import wording
from ortd.tasks.libet.group.evaluation import evaluate_group
from ortd.tasks.libet.group.spelling import speller_for


class LibetGroupResult(BaseResult):
    """A group's results in Libet's task, as `ortd.evaluate_libet` returns them with `separate=True`.

    The attributes are the keys of `ortd libet evaluate --separate --json`, as objects. People count equally,
    and every test is over people.

    Attributes
    ----------
    valid : bool
        False if a check on the group, or on anyone in it, is invalid.
    group : LibetGroup
        `n_subjects`, the grand average as `potential`, the mean AUC at each lead as `onset`, the contrasts
        `by_wait` and `by_reaction`, `w`, `closed_loop` and `alarms`, each with its `interval` and `p_value`.
        `by_kind` and `by_session` have the same for each kind of block and each session, and
        `between_kinds` compares the kinds' potentials.
    subjects : list of LibetResult
        Each person's own result.
    unreadable : list of Unreadable
        The `name` of each person who could not be evaluated, and the `error`.
    checks : list of Check
        The checks on the group, and each person's doubts.
    warnings : list of str
        The messages of the `checks`.

    Examples
    --------
    `study` is a folder with a simulated recording for each of three people.

    >>> import ortd
    >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
    >>> result.group.n_subjects, result.group.potential.channel
    (3, 'Cz')
    """

    _table_begins = WAITS_BEGINS

    def __init__(
        self, people: Sequence[PersonResult], unreadable: Sequence[Unreadable], progress: bool | Progress
    ) -> None:
        self._people = people
        self._evaluation = evaluate_group(people, unreadable)
        self.valid = self._evaluation.valid
        self.group = self._evaluation.group
        self.subjects = [LibetResult(person, progress) for person in people]
        self.unreadable = self._evaluation.unreadable
        self.checks = self._evaluation.checks
        self._trials = [trial for person in self.subjects for trial in person.trials]

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values, which can be written as JSON.

        Returns
        -------
        dict
            What `ortd libet evaluate --separate --json` prints, but for its `models`.

        Examples
        --------
        `study` is a folder with a simulated recording for each of three people.

        >>> import ortd
        >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
        >>> result.to_dict()["subjects"][0]["name"]
        'p1_raw.fif'
        """
        return self._evaluation.model_dump(mode="json")

    def to_data_frame(self) -> Any:
        """Give everyone's trials as one pandas table.

        Returns
        -------
        pandas.DataFrame
            One row for each trial, with the columns of `--tsv`. The column `subject` has the person's name.

        Examples
        --------
        `study` is a folder with a simulated recording for each of three people.

        >>> import ortd
        >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
        >>> result.to_data_frame()["subject"].nunique()
        3
        """
        return trials_frame(self._trials)

    def _trials_tsv(self) -> str:
        return trials_tsv(self._trials)

    def _with_one_spelling(self, by_person: Sequence[Any]) -> list[Any]:
        """MNE's objects, in which the same electrode has the same name."""
        spelled = speller_for(self._people)
        return [each.rename_channels(spelled) for each in by_person]

    def epochs(self) -> Any:
        """Give everyone's epochs, on the channels that all of them have.

        Their plain average weighs each person by their trials. For the grand average, see `evoked`.

        Returns
        -------
        mne.Epochs
            As `LibetResult.epochs` gives them. `subject` in their `metadata` says whose each is.

        Examples
        --------
        `study` is a folder with a simulated recording for each of three people.

        >>> import ortd
        >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
        >>> result.epochs().metadata["subject"].nunique()
        3
        """
        import pandas

        by_person = self._with_one_spelling([person.epochs() for person in self.subjects])
        shared = [name for name in by_person[0].ch_names if all(name in each.ch_names for each in by_person)]
        if not shared:
            raise OrtdError("The people have no channel in common. Take each one's own from `subjects`.")
        info = by_person[0].copy().pick(shared).info
        info["bads"] = [name for name in shared if any(name in each.info["bads"] for each in by_person)]
        microvolts = np.concatenate([epochs.get_data(picks=shared) for epochs in by_person]) * 1e6
        return movement_epochs(microvolts, info, pandas.concat([epochs.metadata for epochs in by_person]))

    def evoked(self) -> Any:
        """Give the grand average on every channel that is good in at least half of the people.

        Returns
        -------
        mne.Evoked
            On each channel, the mean of the averages of those who have it, in volts. Its `nave` is the
            number of people.

        Examples
        --------
        `study` is a folder with a simulated recording for each of three people.

        >>> import ortd
        >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
        >>> result.evoked().nave
        3
        """
        import mne

        from ortd.reports.places import pattern_info

        by_person = self._with_one_spelling([person.evoked() for person in self.subjects])
        curves: dict[str, list[Array]] = {}
        for evoked in by_person:
            for name, curve in zip(evoked.ch_names, evoked.data, strict=True):
                if name not in evoked.info["bads"]:
                    curves.setdefault(name, []).append(curve)
        names = tuple(name for name, of_people in curves.items() if 2 * len(of_people) >= len(by_person))
        if not names:
            raise OrtdError(
                "No channel is shared by half of the people. Take each one's own from `subjects`."
            )
        info = at_rate(pattern_info(names, self._people[0].sources[0]), by_person[0].info["sfreq"])
        volts = [np.mean(curves[name], axis=0) for name in names]
        return mne.EvokedArray(volts, info, by_person[0].tmin, "movement", len(by_person), verbose="error")

    def plot_potential(self, ax: Any = None) -> Any:
        """Draw the grand average, with its 95% interval over people.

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
        `study` is a folder with a simulated recording for each of three people.

        >>> import ortd
        >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
        >>> ax = result.plot_potential()
        """
        from ortd.tasks.libet.reports.curves import draw_averages

        ax = axes_or_new(ax)
        potential = self.group.potential
        assert potential is not None
        draw_averages(ax, {"grand average": potential}, potential.channel, "movement")
        return ax

    def plot_onset(self, ax: Any = None) -> Any:
        """Draw the mean AUC at each lead, with its 95% interval over people.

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
        `study` is a folder with a simulated recording for each of three people.

        >>> import ortd
        >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
        >>> ax = result.plot_onset()
        """
        from ortd.tasks.libet.reports.curves import draw_onset

        ax = axes_or_new(ax)
        draw_onset(ax, {"mean over people": self.group.onset}, self.valid)
        return ax

    def save_report(self, path: File | None, *, figures: File | None = None, models: bool = False) -> None:
        """Write the group's HTML report, its figures, or both.

        Parameters
        ----------
        path : str or path or None
            The HTML file to write, or None for the figures alone.
        figures : str or path, optional
            A folder, in which each figure is saved as SVG and PDF, with its numbers.
        models : bool
            Whether to show the simulated accumulator models beside the group.

        Examples
        --------
        `study` is a folder with a simulated recording for each of three people.

        >>> import ortd
        >>> result = ortd.evaluate_libet("study", separate=True, jobs=1, progress=False)
        >>> result.save_report("study.html")
        """
        from ortd.tasks.libet.reports.group import write_group_report

        page, folder = self._report_paths(path, figures)
        simulated = self.subjects[0].models() if models else {}
        write_group_report(page, folder, self._evaluation, self._people, simulated)

    def _rows(self) -> Rows:
        return wording.summary_rows(self._evaluation) + auc_rows(
            wording.onset_rows(self.group.onset, self.valid)
        )

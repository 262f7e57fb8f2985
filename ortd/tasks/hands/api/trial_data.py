"""A result's trials as data: tables of them and of the games' rounds, and MNE's epochs."""

from typing import Any

from ortd.api.display import data_frame
from ortd.api.model import File, as_path
from ortd.api.result import BaseResult
from ortd.core.errors import OrtdError
from ortd.core.outputs import check_destination, write_text
from ortd.engine.replay import Replay
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation.main_result import MainResult
from ortd.tasks.hands.evaluation.rounds import ROUNDS_BEGINS, rounds_of, rounds_tsv
from ortd.tasks.hands.evaluation.trial_table import TABLE_BEGINS, Row, in_one_table, trial_rows, trials_tsv

#: These columns of the trials hold numbers, though every one of them may be missing.
_OPTIONAL_NUMBERS = ("score", "latency_ms", "go_shown_time")


class TrialData(BaseResult):
    """The methods of `ortd.Result` that hand over its trials."""

    _table_begins = TABLE_BEGINS

    def __init__(self, replays: list[Replay[HandsEngine]], main: MainResult) -> None:
        self._replays = replays
        self._main = main
        self._people = [replay.subject for replay in replays]
        self._predictors = [replay.engine.predictor for replay in replays]

    def _in_one_table(self, rows_by_person: list[list[Row]]) -> list[Row]:
        return in_one_table([person.name for person in self._people], rows_by_person)

    def _trial_rows(self) -> list[Row]:
        people = zip(self._people, self._predictors, self._main.places, strict=True)
        return self._in_one_table(
            [trial_rows(person, predictor.records, places) for person, predictor, places in people]
        )

    def to_data_frame(self) -> Any:
        """Give the trials as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each trial, with the columns of `--tsv`. Times are in seconds, and `latency_ms` is in
            milliseconds. `subject`, `session`, `block`, `label` and `mode` say where each trial belongs. With
            several people, `subject` comes first, and `subject_number` counts them from 1.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> table = ortd.replay("day1_raw.fif").to_data_frame()
        >>> list(table.columns[:4])
        ['trial', 'go_time', 'cutoff_time', 'prediction']
        """
        frame = data_frame(self._trial_rows())
        return frame.astype({name: float for name in _OPTIONAL_NUMBERS if name in frame})

    def _trials_tsv(self) -> str:
        return trials_tsv(self._trial_rows())

    def epochs(self, subject: str | None = None) -> Any:
        """Give the decoder's windows as MNE's epochs, with time zero at go.

        They hold the slow band (`signal.band`) as the decoder was given it: causally filtered, at 50 Hz, and
        with no baseline removed. Epochs that were cut elsewhere are only averaged down to that rate. They end
        at the cut-off, since no decoder read anything after it. Electrodes in `signal.reference` have been
        subtracted, but an average or a bipolar reference, which the decoder applies itself, has not.

        Parameters
        ----------
        subject : str, optional
            The name of one of several people. By default they are all given, on the channels that they share.

        Returns
        -------
        mne.Epochs
            An epoch in volts for each trial that has a hand and a window, calibration included. The events
            are `left` and `right`, and `metadata` has the trials' rows of `to_data_frame`. Channels that were
            excluded, or that training found bad, are in `info["bads"]`. No epoch is rejected for artefacts.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import ortd
        >>> epochs = ortd.replay("day1_raw.fif").epochs()
        >>> float(epochs.times[-1])
        -0.5
        >>> set(epochs["left"].metadata["actual"])
        {'left'}
        """
        from ortd.tasks.hands.api.for_mne import epochs_of, people_named

        return epochs_of(people_named(self._replays, subject), self.to_data_frame())

    def evoked(self, hand: str | None = None, subject: str | None = None) -> Any:
        """Give the average of the `epochs`. For several people it is the grand average.

        Parameters
        ----------
        hand : {"left", "right"}, optional
            Average only the trials in which this hand was raised. By default all trials count alike.
        subject : str, optional
            The name of one of several people. By default each person is averaged, and they count equally.

        Returns
        -------
        mne.Evoked
            In volts, with time zero at go. Its `nave` counts the trials or, in a grand average, the people.

        Examples
        --------
        `day1_raw.fif` is a simulated recording.

        >>> import mne
        >>> import ortd
        >>> result = ortd.replay("day1_raw.fif")
        >>> difference = mne.combine_evoked([result.evoked("left"), result.evoked("right")], [1, -1])
        >>> difference.comment
        'left - right'
        """
        from ortd.tasks.hands.api.for_mne import average_of

        return average_of(self.epochs(subject), hand)

    def _rounds(self, names: bool) -> list[Row]:
        rows = self._in_one_table([rounds_of(person, names) for person in self._people])
        if not rows:
            raise OrtdError("There are no rounds: only a run folder in which a game was played has them.")
        return rows

    def rounds(self, names: bool = False) -> Any:
        """Give the rounds of the games that were played in a run, as a table.

        Parameters
        ----------
        names : bool
            Whether to include the players' names.

        Returns
        -------
        pandas.DataFrame
            A row for each round, practice and spoiled ones included. It has each player's hand, reaction time
            in milliseconds and money, the live prediction, and the winner.

        Examples
        --------
        `day1_raw.fif` is a simulated recording, and not the run folder of a game, so it has no rounds.

        >>> import ortd
        >>> ortd.replay("day1_raw.fif").rounds()
        Traceback (most recent call last):
            ...
        ortd.core.errors.OrtdError: There are no rounds: ...
        """
        return data_frame(self._rounds(names))

    def save_rounds(self, path: File, names: bool = False) -> None:
        """Save the `rounds` as a table of tab-separated values.

        Parameters
        ----------
        path : str or path
            The file to write. An existing one is replaced only if it holds such a table.
        names : bool
            Whether to include the players' names.

        Examples
        --------
        `day1_raw.fif` is a simulated recording, and not the run folder of a game, so it has no rounds.

        >>> import ortd
        >>> ortd.replay("day1_raw.fif").save_rounds("rounds.tsv")
        Traceback (most recent call last):
            ...
        ortd.core.errors.OrtdError: There are no rounds: ...
        """
        check_destination(as_path(path), begins=ROUNDS_BEGINS)
        write_text(as_path(path), rounds_tsv(self._rounds(names)))

"""`ortd.evaluate_libet`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ortd.api.arguments import Files, inputs_of, overrides_of
from ortd.api.progress import reporting
from ortd.core.config import apply
from ortd.core.progress import Progress
from ortd.core.settings import Settings
from ortd.engine.people import people_in
from ortd.engine.selection import Numbers, Selection
from ortd.engine.workers import EVERY_CORE, for_each_person
from ortd.tasks.libet.api.group_result import LibetGroupResult
from ortd.tasks.libet.api.result import LibetResult
from ortd.tasks.libet.evaluation.person import evaluate_person


def evaluate_libet(
    recordings: Any,
    *,
    config: Files = None,
    settings: Mapping[str, Any] | None = None,
    events: Files = None,
    separate: bool = False,
    blocks: Numbers | Mapping[str, Numbers] | None = None,
    drop_trials: Numbers | Mapping[str, Numbers] | None = None,
    jobs: int = EVERY_CORE,
    scheduler: str | None = None,
    progress: bool | Progress = True,
) -> LibetResult | LibetGroupResult:
    """Evaluate one person's recordings of Libet's task, or a group's.

    This finds their waits, averages the readiness potential, measures how early a movement can be told from
    mere waiting, and raises the alarms that the service would have raised live. Practice is left out.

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
    separate : bool
        Whether each recording is of another person. One folder may then stand for everyone: a BIDS root, or
        a folder with a file or a subfolder for each person.
    blocks : list of int, str or dict, optional
        The numbers of the blocks to keep, such as `[1, 3]` or `"1,3"`. A dictionary gives them by person.
    drop_trials : list of int, str or dict, optional
        The numbers of the trials to leave out, such as `"4,9-12"`. A dictionary gives them by person.
    jobs : int
        With `separate`, the number of processes over which the people are spread; -1 for one a core.
    scheduler : str, optional
        With `separate`, the address of a Dask cluster to use instead. Files that it cannot see are read here.
    progress : bool or callable
        Whether to show a progress bar, or a function that is told the share that is done, from 0 to 1.

    Returns
    -------
    LibetResult or LibetGroupResult
        The trials, the potential, the AUC at each lead, the alarms and the checks. With `separate`, the
        result has those for each person, and the grand average and the tests over people.

    Raises
    ------
    OrtdError
        If a recording cannot be read, a named marker or channel is missing, or the movements are too few.
        In a group, such a person is named in the result, and it is an error only if nobody is left.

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
    people = people_in(inputs, tables, separate)
    selection = Selection.of(blocks, drop_trials, [person.name for person in people])
    evaluate = partial(evaluate_person, overrides=overrides, selection=selection, in_a_group=separate)
    with reporting("Evaluating", progress) as advance:
        if not separate:
            return LibetResult(evaluate(people[0], progress=advance), progress)
        apply(Settings(), overrides)  # A wrong setting is no fault of any one person's.
        evaluated, unreadable = for_each_person(evaluate, people, jobs or 1, scheduler, advance)
    return LibetGroupResult(evaluated, unreadable, progress)

"""A paragraph for a paper's methods, written from the settings and the results."""

from collections.abc import Sequence

from ortd._version import __version__
from ortd.checks.check import Check, all_valid
from ortd.core.errors import listing
from ortd.core.settings import Settings
from ortd.decoding.stacking import N_FOLDS
from ortd.reports.page import Page
from ortd.reports.references import references_in
from ortd.signal.reference import describe_reference
from ortd.signal.window import SLOW_SFREQ
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.evaluation.behaviour import PLAUSIBLE_W, QUICKEST_REACTION
from ortd.tasks.libet.evaluation.epochs import ARTEFACT_RATIO, BASELINE, EARLY, LATE, TIMES
from ortd.tasks.libet.evaluation.person import PersonResult
from ortd.tasks.libet.evaluation.wording import counted, people_in_words

#: The full references, by how the text cites them.
_REFERENCES = {
    "Kornhuber and Deecke, 1965": "Kornhuber HH, Deecke L (1965). Hirnpotentialänderungen bei "
    "Willkürbewegungen und passiven Bewegungen des Menschen: Bereitschaftspotential und reafferente "
    "Potentiale. Pflügers Archiv 284, 1–17.",
    "Libet et al., 1983": "Libet B, Gleason CA, Wright EW, Pearl DK (1983). Time of conscious intention to "
    "act in relation to onset of cerebral activity (readiness-potential). The unconscious initiation of a "
    "freely voluntary act. Brain 106, 623–642.",
    "Schurger et al., 2012": "Schurger A, Sitt JD, Dehaene S (2012). An accumulator model for spontaneous "
    "neural activity prior to self-initiated movement. Proceedings of the National Academy of Sciences 109, "
    "E2904–E2913.",
}
#: How the potential's channel came to be that, by `Potential.chosen_as`.
_CHOSEN_AS = {
    "named": "at {}, which was named in the settings",
    "vertex": "at {}",
    "nearest the vertex": "at {}, the usable electrode nearest to the vertex",
    "most negative": "at the most negative channel ({}), with p corrected for that choice",
}
_OVER_PEOPLE = (
    "Each participant gave one value of each figure, and all counted equally. Means over participants were "
    "tested with Student's t-test, two-sided but for the AUC, and have the corresponding 95% intervals. The "
    "interval of the grand average's onset came from resampling the participants."
)


def _span(seconds: Sequence[float]) -> str:
    return f"{seconds[0]:g} to {seconds[-1]:g} s".replace("-", "−")


def _range(values: Sequence[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def rejection_limit(settings: Settings) -> str:
    reject = settings.libet.reject
    return f"{reject:g} µV" if reject else f"{ARTEFACT_RATIO:g} times the median trial's"


def what_movements_are(settings: Settings) -> str:
    libet = settings.libet
    if libet.onset_channel:
        return f"Movements were timed by the onsets in {libet.onset_channel}."
    return f"Movements were timed by the markers {listing(repr(label) for label in libet.movement)}."


def _data(people: Sequence[PersonResult]) -> str:
    results = [person.evaluation for person in people]
    sfreqs = [source.stream.sfreq for person in people for source in person.sources]
    each = " each" if len(people) > 1 else ""
    modes = dict.fromkeys(str(trial.mode).replace("_", "-") for result in results for trial in result.trials)
    text = (
        f"Self-initiated movements (Libet et al., 1983) of {people_in_words(len(people))} were analysed with "
        f"ortd {__version__}, in {counted(len(sfreqs), 'recording')} sampled at {_range(sfreqs)} Hz. There "
        f"were {_range([result.summary.n_trials for result in results])} trials{each}, in blocks of the "
        f"{'modes' if len(modes) > 1 else 'mode'} {listing(modes)}."
    )
    n_practice = sum(len(result.left_out.practice) for result in results)
    n_others = sum(len(result.left_out.trials) for result in results) - n_practice
    if n_practice:
        text += f" Practice was left out ({counted(n_practice, 'trial')})."
    if n_others:
        text += f" The experimenters chose to leave out {counted(n_others, 'trial')}."
    return text


def _signal(settings: Settings) -> str:
    libet = settings.libet
    low, high = settings.signal.band
    return (
        f"{what_movements_are(settings)} The signal was referred to "
        f"{describe_reference(settings.signal.reference)}. The readiness potential (Kornhuber and Deecke, "
        f"1965) was averaged from unfiltered epochs of {_span(TIMES.tolist())} at {SLOW_SFREQ:g} Hz, less "
        f"the electrodes' drift from trial to trial and a baseline of {_span(BASELINE)}. Epochs whose range "
        f"exceeded {rejection_limit(settings)} were rejected, and eye movements were not corrected. To "
        f"predict the movement, a matched filter read {libet.window:g} s of all channels, filtered causally "
        f"from {low:g} to {high:g} Hz. The moment before each movement was compared with the same elapsed "
        f"time in waits that lasted at least {libet.margin:g} s longer, in {N_FOLDS} contiguous folds."
    )


def _statistics(results: Sequence[LibetEvaluation]) -> str:
    channels: dict[str, dict[str, None]] = {}
    for result in results:
        channels.setdefault(result.potential.chosen_as, {})[result.potential.channel] = None
    where = ", or ".join(_CHOSEN_AS[how].format(listing(names)) for how, names in channels.items())
    sentences = [
        "The area under the ROC curve (AUC) was tested one-sided at "
        f"{counted(len(results[0].onset), 'lead')}, with p corrected for their number (Holm, 1979).",
        f"The potential's amplitude was its mean from {_span(LATE)}, {where}, over "
        f"{_range([result.potential.n_trials for result in results])} movements. Its onset was the bend of a "
        "level and a ramp, fitted by least squares, with a bootstrap interval.",
    ]
    if any(result.by_wait for result in results):
        sentences.append(
            f"The shortest and the longest third of the waits were compared from {_span(EARLY)}."
        )
    if any(result.by_reaction for result in results):
        sentences.append(
            "As in Schurger et al. (2012), the fastest and the slowest third of the responses to a click "
            f"were compared from {_span(LATE)} before it, here allowing for the click's time."
        )
    if any(
        contrast and contrast.overlap
        for result in results
        for contrast in (result.by_wait, result.by_reaction)
    ):
        sentences.append("Where earlier events added to such a difference, their part was regressed out.")
    if any(result.closed_loop for result in results):
        sentences.append(
            "Reaction times to clicks that an alarm set off were compared with those to clicks at matched "
            "times, by the Hodges-Lehmann shift and the Mann-Whitney test. Trials in which an alarm could "
            "click were in no analysis of the signal."
        )
    n_implausible = sum(result.summary.n_implausible_w for result in results)
    if n_implausible:
        sentences.append(f"Reports of W outside {_span(PLAUSIBLE_W)} ({n_implausible}) were kept.")
    n_anticipatory = sum(result.summary.n_anticipatory for result in results)
    if n_anticipatory:
        sentences.append(f"Reactions within {QUICKEST_REACTION:g} s ({n_anticipatory}) were kept.")
    return " ".join(sentences)


def methods_text(people: Sequence[PersonResult], checks: Sequence[Check], is_group: bool) -> str:
    names_by_procedure: dict[str, list[str]] = {}
    for person in people:
        names_by_procedure.setdefault(_signal(person.settings), []).append(person.evaluation.name)
    procedures = [
        f"For {listing(names, len(names))}: {procedure}" if len(names_by_procedure) > 1 else procedure
        for procedure, names in names_by_procedure.items()
    ]
    doubts = dict.fromkeys(check.code for check in checks if check.level != "note")
    parts = [
        "" if all_valid(checks) else "THIS RESULT IS INVALID AS PREDICTION.",
        "The signal was simulated." if any(check.code == "simulated" for check in checks) else "",
        _data(people),
        *procedures,
        _statistics([person.evaluation for person in people]),
        _OVER_PEOPLE if is_group else "",
        f"ortd's checks raised doubts, under the codes {listing(doubts, len(doubts))}." if doubts else "",
    ]
    return " ".join(part for part in parts if part)


def methods(page: Page, people: Sequence[PersonResult], checks: Sequence[Check], is_group: bool) -> None:
    page.heading("Methods")
    text = methods_text(people, checks, is_group)
    for paragraph in (text, *references_in(text, _REFERENCES)):
        page.text(paragraph)

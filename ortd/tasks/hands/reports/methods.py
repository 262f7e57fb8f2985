"""A paragraph for a paper's methods, written from the settings and the results."""

from collections.abc import Sequence

from ortd._version import __version__
from ortd.core.wording import p_text, percent, span
from ortd.decoding.kind import kind_of
from ortd.engine.subject import Subject
from ortd.io.recording import Epochs
from ortd.reports.references import references_in
from ortd.signal.reference import describe_reference
from ortd.tasks.hands.evaluation.analysis import Evaluation
from ortd.tasks.hands.evaluation.tables import left_out_by_person
from ortd.tasks.hands.predictor import Predictor

#: The full references, by how the text cites them. Only those that it cites are listed.
_REFERENCES = {
    "Barachant et al., 2012": "Barachant A, Bonnet S, Congedo M, Jutten C (2012). Multiclass brain-computer "
    "interface classification by Riemannian geometry. IEEE Transactions on Biomedical Engineering 59, "
    "920–928.",
    "Clopper and Pearson, 1934": "Clopper CJ, Pearson ES (1934). The use of confidence or fiducial limits "
    "illustrated in the case of the binomial. Biometrika 26, 404–413.",
    "Maoz et al., 2012": "Maoz U, Ye S, Ross I, Mamelak A, Koch C (2012). Predicting action content on-line "
    "and in real time before action onset – an intracranial human study. "
    "Advances in Neural Information Processing Systems 25.",
    "Pedregosa et al., 2011": "Pedregosa F, Varoquaux G, Gramfort A, et al. (2011). Scikit-learn: machine "
    "learning in Python. Journal of Machine Learning Research 12, 2825–2830.",
    "Ramoser et al., 2000": "Ramoser H, Müller-Gerking J, Pfurtscheller G (2000). Optimal spatial filtering "
    "of single trial EEG during imagined hand movement. IEEE Transactions on Rehabilitation Engineering 8, "
    "441–446.",
}


def _count(n: int, noun: str) -> str:
    return f"1 {noun}" if n == 1 else f"{n} {noun}s"


def _range(values: Sequence[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _and(words: Sequence[str]) -> str:
    """The words as a list in a sentence: "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def _data(subjects: Sequence[Subject], result: Evaluation) -> str:
    sources = [source for subject in subjects for source in subject.sources]
    sfreqs = [source.stream.sfreq for source in sources]
    text = (
        f"We predicted which hand would be raised with ortd {__version__}, which follows the on-line system "
        f"of Maoz et al. (2012), in {_count(len(sources), 'recording')} from "
        f"{_count(len(subjects), 'subject')}, sampled at {_range(sfreqs)} Hz."
    )
    if any(check.code == "simulated" for check in result.checks):
        text += " Simulated signal was analysed, so the results say nothing about any brain."
    return text


def _signal(subject: Subject, main: Predictor) -> str:
    signal, task = subject.settings.signal, subject.settings.task
    if any(isinstance(source, Epochs) for source in subject.sources):
        text = (
            "The data were epochs that had been cut beforehand, so ortd's slow filter was not applied, and "
            "ortd could not ensure that earlier processing was causal [describe it here]."
        )
        start, stop = main.epoch_span or (0, task.window)
        length = f"{stop - start:g} s"
    else:
        text = (
            f"The continuous signal was filtered causally from {signal.band[0]:g} to {signal.band[1]:g} Hz "
            "(elliptic filter) for the slow potentials."
        )
        length = f"{task.window:g} s"
    earlier = sorted({source.prefiltering for source in subject.sources if source.prefiltering})
    if earlier:
        text += (
            f" Before that, the signal had been filtered outside ortd ({'; '.join(earlier)}) "
            "[say whether that was causal]."
        )
    referencing = ""
    if signal.reference != "none":
        referencing = f" The signal was re-referenced to {describe_reference(signal.reference)}."
    end = f"{task.lead:g} s before the go signal" if task.lead else "at the go signal"
    return (
        f"{text} Trials were answered in time order, each from a window of {length} that ended {end}, and "
        f"from the outcomes of earlier trials.{referencing}"
    )


def _priors(subject: Subject) -> list[str]:
    parts = []
    if subject.settings.decoder.prior == "motor":
        parts.append(
            "Where the electrodes had standard scalp names, it started from a fixed prior: a lateralised "
            "potential, and lateralised mu and beta power, over the hand areas."
        )
    if subject.prior:
        people = subject.prior.training.n_people
        whose = f" on {people} people" if people > 1 else ""
        parts.append(f"A model trained beforehand{whose} served as a prior.")
    return parts


def _training(subject: Subject, main: Predictor, is_adaptive: bool) -> list[str]:
    retrain_every = subject.settings.training.retrain_every
    parts = []
    if subject.model:
        n = subject.model.training.n_left + subject.model.training.n_right
        parts.append(f"It had been trained beforehand, on {_count(n, 'trial')}.")
    elif any(record.calibration for record in main.records):
        parts.append("The first trials calibrated it, and were not scored.")
    else:
        parts.append("There were no calibration trials.")
    if is_adaptive and retrain_every <= 1 and not subject.model:
        parts.append("It was refitted after every trial.")
    elif retrain_every and not (is_adaptive and subject.model):
        parts.append(f"It was refitted on the earlier trials after every {retrain_every} more.")
    return parts


def _decoder(subject: Subject, main: Predictor) -> str:
    decoder = subject.settings.decoder
    kind = kind_of(main.model.settings if main.model else subject.settings)
    parts = [
        kind.methods,
        *kind.methods_of_run(decoder, main.model),
        *_priors(subject),
        *_training(subject, main, kind.is_adaptive),
    ]
    if decoder.drop_rate:
        parts.append(
            f"It abstained below a threshold that earlier scores set so as to drop {decoder.drop_rate:.0%} "
            "of trials."
        )
    elif decoder.drop_rate is None and decoder.drop_off:
        parts.append(f"It abstained when its score, from −1 to 1, lay within {decoder.drop_off:g} of zero.")
    if main.uncounted:
        parts.append("The predictions were made live, so it may have learned from trials that were left out.")
    if subject.run and subject.run.of_type("settings"):
        parts.append("Settings were changed during the session; these are the last.")
    return " ".join(parts)


def _exclusions(result: Evaluation) -> list[str]:
    """Sentences on the people and the trials that are not in the result."""
    sentences = []
    if result.unreadable:
        sentences.append(
            f"The recordings of {_count(len(result.unreadable), 'more subject')} could not be evaluated."
        )
    left_out = left_out_by_person(result).values()
    counts = {
        "as practice": sum(len(theirs.practice) for theirs in left_out),
        "in blocks that were not analysed": sum(len(theirs.other_blocks) for theirs in left_out),
        "by number [say why]": sum(len(theirs.dropped) for theirs in left_out),
    }
    reasons = [f"{_count(n, 'trial')} {reason}" for reason, n in counts.items() if n]
    if reasons:
        sentences.append(f"We left out {_and(reasons)}.")
    return sentences


def _trial_counts(result: Evaluation) -> str:
    """A sentence on what became of every trial."""
    summary = result.summary
    left_out = {
        "had an error or no outcome": summary.n_errors,
        "had go or the movement before the cut-off": summary.n_too_late,
        "served for calibration": summary.n_calibration,
    }
    fates = [f"{n} {fate}" for fate, n in left_out.items() if n]
    fates.append(f"{summary.n_tested} {'was' if summary.n_tested == 1 else 'were'} tested")
    return f"Of {_count(summary.n_trials, 'trial')}, {_and(fates)}."


def _results(result: Evaluation) -> str:
    summary = result.summary
    parts = [_trial_counts(result)]
    if not summary.n_predicted:
        return f"{parts[0]} None was predicted, so there is no accuracy."
    parts.append(
        f"Of the tested trials, {summary.n_predicted} got a prediction, and {summary.n_correct} of those the "
        f"correct one: {percent(summary.accuracy)}, with a 95% interval of {span(summary.interval)} (Clopper "
        f"and Pearson, 1934). Chance was {percent(summary.chance)}, and p = {p_text(summary.p_value)}, by an "
        "exact one-sided test that permutes outcomes among trials with the same history, allowing for "
        f"{_and(summary.allowed_for)}."
    )
    if summary.pooling:
        parts.append("These figures pool the subjects' trials (fixed effects).")
    if group := result.group:
        low, high = (100 * bound for bound in group.interval)
        parts.append(
            f"Over {group.n_people} subjects (random effects), accuracy less each one's own chance level was "
            f"{100 * group.above_chance:.1f} percentage points on average (95% interval {low:.1f} to "
            f"{high:.1f}; one-sided sign-flip test, p = {p_text(group.p_value)})."
        )
    for parts_of_result, noun in ((result.by_kind, "kinds of block"), (result.by_session, "sessions")):
        if parts_of_result:
            parts.append(
                f"The {len(parts_of_result)} {noun} were also tested apart, with p corrected for their "
                "number (Holm, 1979)."
            )
    if test := result.permutations:
        parts.append(
            f"Rerunning the whole pipeline on {_count(test.n, 'such permutation')} gave p = "
            f"{p_text(test.p_value)}."
        )
    n_cutoffs = len({point.time for point in result.time_course})
    if n_cutoffs > 1:
        parts.append(
            f"The analysis was repeated at {n_cutoffs} cut-offs, with p corrected for their number "
            "(Holm, 1979)."
        )
    if result.comparison:
        parts.append(
            f"The decoders {_and(list(result.comparison))} were also compared on the same trials, with p "
            "corrected for their number (Holm, 1979)."
        )
    return " ".join(parts)


def _checks(result: Evaluation, level: str, opening: str) -> str:
    """A sentence that names the findings. Their evidence and advice are for the author, and stand above."""
    concerned: dict[str, set[int | None]] = {}
    for check in result.checks:
        if check.level == level and check.code != "unreadable_person":
            concerned.setdefault(check.code, set()).add(check.subject)
    findings = [
        code.replace("_", " ") + ("" if None in subjects else f" in {_count(len(subjects), 'subject')}")
        for code, subjects in concerned.items()
    ]
    return f"{opening} ({'; '.join(findings)}) [say what was done about it]." if findings else ""


def methods_text(subjects: Sequence[Subject], predictors: Sequence[Predictor], result: Evaluation) -> str:
    """The paragraph, and then each reference, with an empty line between them."""
    # Subjects who were analysed in the same way share one description.
    names_by_procedure: dict[str, list[str]] = {}
    for subject, main in zip(subjects, predictors, strict=True):
        procedure = f"{_signal(subject, main)} {_decoder(subject, main)}"
        names_by_procedure.setdefault(procedure, []).append(subject.name)
    if len(names_by_procedure) > 1:
        procedures = [f"For {_and(names)}: {procedure}" for procedure, names in names_by_procedure.items()]
    else:
        procedures = list(names_by_procedure)
    parts = [
        "" if result.summary.valid else "THIS RESULT IS INVALID AS PREDICTION.",
        _data(subjects, result),
        *procedures,
        *_exclusions(result),
        _results(result),
        _checks(result, "invalid", "ortd's checks found that this accuracy is not prediction"),
        _checks(result, "doubt", "ortd's checks raised doubt"),
    ]
    paragraph = " ".join(part for part in parts if part)
    return "\n\n".join([paragraph, *references_in(paragraph, _REFERENCES)])

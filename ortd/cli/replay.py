"""`ortd replay`."""

from ortd.cli.options import Config, Events, Json, ModelFile, Recordings, Set, Tsv


def run(
    recordings: Recordings,
    model: ModelFile = None,
    events: Events = None,
    tsv: Tsv = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Run the engine over recordings, as it would have run live."""
    from ortd.cli import output as out
    from ortd.cli.inputs import open_inputs
    from ortd.evaluate.caveats import caveats
    from ortd.evaluate.statistics import summarise
    from ortd.evaluate.trial_table import trials_tsv
    from ortd.evaluate.wording import TRIAL_COLUMNS, model_rows, summary_rows, trial_cells

    subject = open_inputs(recordings, config, assignments, events, model, tsv)
    with out.progress("Replaying") as progress:
        predictor = subject.replay(progress)
    records, warnings = predictor.records, caveats(subject, predictor)
    if tsv:
        out.save_text(tsv, trials_tsv(records))
    if json:
        trials = [record.model_dump() for record in records]
        described = predictor.model and predictor.model.describe().model_dump()
        out.show_json(
            {
                "trials": trials,
                "summary": summarise(records).model_dump(),
                "warnings": warnings,
                "model": described,
            }
        )
    else:
        if tested := [trial_cells(record) for record in records if not record.calibration]:
            out.show_table(tested, TRIAL_COLUMNS)
        if predictor.model:
            out.show_table(model_rows(predictor.model), title="Model")
        out.show_table(summary_rows(summarise(records)), title="Summary")
    for warning in warnings:
        out.note(f"Note: {warning}")

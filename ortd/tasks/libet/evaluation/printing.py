"""What `ortd libet evaluate` prints. The `simulated` evaluations are those of the published models."""

from collections.abc import Iterator, Mapping
from typing import Any

from ortd.core.wording import TextTable
from ortd.tasks.libet.evaluation import wording
from ortd.tasks.libet.evaluation.analysis import LibetEvaluation
from ortd.tasks.libet.group.evaluation import GroupEvaluation
from ortd.tasks.libet.group.wording import group_tables


def evaluation_document(
    evaluation: LibetEvaluation | GroupEvaluation, simulated: Mapping[str, LibetEvaluation]
) -> dict[str, Any]:
    models = {
        name: model.model_dump(mode="json", exclude={"trials", "alarms"}) for name, model in simulated.items()
    }
    return {**evaluation.model_dump(mode="json"), "models": models}


def _tables_of_person(evaluation: LibetEvaluation) -> Iterator[TextTable]:
    yield TextTable(wording.summary_rows(evaluation), title="Summary")
    yield from wording.part_tables(evaluation)
    yield TextTable(
        wording.onset_rows(evaluation.onset, evaluation.valid), wording.ONSET_COLUMNS, wording.ONSET_TITLE
    )
    if evaluation.alarm_summary.n_movements:
        yield wording.alarm_table(evaluation.alarm_summary, evaluation.valid)


def evaluation_tables(
    evaluation: LibetEvaluation | GroupEvaluation, simulated: Mapping[str, LibetEvaluation]
) -> Iterator[TextTable]:
    if isinstance(evaluation, GroupEvaluation):
        yield from group_tables(evaluation)
    else:
        yield from _tables_of_person(evaluation)
    for name, model in simulated.items():
        yield TextTable(
            wording.onset_rows(model.onset, valid=True), wording.ONSET_COLUMNS, f"Simulated: the {name} model"
        )

"""The report of a stored exam."""

from collections.abc import Sequence

from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import analyse
from edge_runtime.live.archive import stored_recording
from edge_runtime.live.store import ExamRecord, Store


def exam_report(store: Store, exam: ExamRecord, models: Sequence[Model], language: str) -> str:
    """Made from the stored signal, and open about any difference from the result at the time."""
    from edge_runtime.report.document import render_report

    def render() -> str:
        recording = stored_recording(store, exam.id)
        results = analyse(recording, models, skip_unfit=True)
        return render_report(exam.subject, recording, results, language, exam.id, exam.started, exam.results)

    try:
        return render()
    except FileNotFoundError:  # the exam has just ended, and its journal became the EDF meanwhile
        return render()

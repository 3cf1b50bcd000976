"""The routes of stored exams."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import orjson
from flask import Blueprint, abort, request, send_file
from flask.typing import ResponseReturnValue
from werkzeug import Response

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.live.service.loop import Service
from edge_runtime.messages.languages import words
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.details import checked_details
from edge_runtime.records.documents import derived_identity
from edge_runtime.records.evidence import clinic_figures
from edge_runtime.records.files import scratch_folder
from edge_runtime.records.folder import export_name
from edge_runtime.records.recording import RUNNING, StoredRecording
from edge_runtime.records.replies import reader_figures
from edge_runtime.records.sealing import export_edf, exportable_edf
from edge_runtime.records.visit import Visit
from edge_runtime.report.reply import parse_reply
from edge_runtime.report.wording import clinic_line
from edge_runtime.web.briefs import brief, lasting_details
from edge_runtime.web.requests import FRAMING_POLICY, json_body, language_of

_MAX_LISTED = 100
_MAX_QUERY_CHARACTERS = 200
_MAX_WAITING = 8
_WAITING_SECONDS = 10  # for a report; each holds one of the server's threads


def stored_routes(service: Service, synthetic: bool) -> Blueprint:
    routes = Blueprint("stored", __name__)
    page = service.config.page
    store = service.storage.store
    busy = threading.Lock()  # one report at a time bounds the memory
    waiting = threading.Semaphore(_MAX_WAITING)

    def is_hidden() -> bool:
        return service.settings.current().page.hide_screening

    def stored(number: int) -> StoredRecording:
        return store.find(number) or abort(404)

    @contextmanager
    def turn() -> Iterator[None]:
        if not waiting.acquire(blocking=False):
            raise InputError(Refusal.report_busy())
        has_turn = busy.acquire(timeout=_WAITING_SECONDS)
        waiting.release()
        if not has_turn:
            raise InputError(Refusal.report_busy())
        try:
            yield
        finally:
            busy.release()

    def with_persons_visits(visit: Visit, number: int, language: str = "") -> Json:
        others = [other for other in store.listed_of(visit.subject, visit.clinic["identity"]) if other.id != visit.id]
        visits = [{"id": other.number, "day": other.day} for other in others[-_MAX_LISTED:]]
        return brief(visit, number, is_hidden(), language) | {"visits": visits}

    @routes.get("/api/exams")
    def exams() -> ResponseReturnValue:
        count = min(max(1, request.args.get("newest", 20, int)), _MAX_LISTED)
        text = request.args.get("search", "").strip()[:_MAX_QUERY_CHARACTERS]
        found = store.search(
            text,
            count + 1,
            request.args.get("before", None, int),
            request.args.get("uncoded") == "1",
            request.args.get("waiting") == "1",
        )
        listed = [with_persons_visits(visit, visit.main.id) for visit in found[:count] if visit.main.state != RUNNING]
        return {"exams": listed, "next": found[count - 1].main.id if len(found) > count else None}

    @routes.get("/api/exams/<int:number>")
    def one(number: int) -> ResponseReturnValue:
        visit = service.storage.visit_with(number) or abort(404)
        others = store.visits_of(visit.subject, visit.clinic["identity"])
        diagnoses = {other.main.id: other.diagnosis for other in others if other.diagnosis not in ("", "unknown")}
        differing = list(diagnoses) if len(set(diagnoses.values())) > 1 else []
        return with_persons_visits(visit, number, language_of(page)) | {"diagnoses_differ": differing}

    @routes.post("/api/codes")
    def code() -> ResponseReturnValue:
        """The last visit with this code, other than that of `exam`. A POST, so that no code stands in an address."""
        given = json_body()
        subject = checked_details({"subject": given.get("subject")})["subject"]
        edited = store.visit_with(given["exam"]) if type(given.get("exam")) is int else None
        clinic = edited.clinic["identity"] if edited else ""
        visits = store.visits_of(subject, clinic)
        if edited and any(visit.id == edited.id for visit in visits):
            visits = []
        return {
            "earlier": [{"id": visit.main.id, "started": visit.main.started} for visit in visits[-1:]],
            "history": lasting_details(visits),
            "similar": [code for code in store.codes_like(subject, clinic) if not edited or code != edited.subject],
        }

    @routes.post("/api/exams/<int:number>/wearer")
    def wearer(number: int) -> ResponseReturnValue:
        same = json_body().get("same")
        exam = stored(number)
        if not isinstance(same, bool):
            raise InputError(Refusal.answer_missing())
        store.edit(lambda edit: edit.settle(exam.id, same))
        return {"exam": number}

    @routes.post("/api/exams/<int:number>/correct")
    def correct(number: int) -> ResponseReturnValue:
        given = json_body()
        exam = stored(number)
        store.edit(lambda edit: edit.correct(exam.id, given))
        return brief(store.visit_of(number), number, is_hidden())

    @routes.post("/api/exams/<int:number>/reply")
    def add_reply(number: int) -> ResponseReturnValue:
        exam = stored(number)
        given = json_body()
        reply = parse_reply(given.get("text"))
        store.edit(lambda edit: edit.add_reply(reply, exam.id, str(given.get("replacing") or "")))
        return {"exam": number, "reply": derived_identity(reply)}

    @routes.post("/api/exams/<int:number>/reply/withdraw")
    def withdraw_reply(number: int) -> ResponseReturnValue:
        identity = str(json_body().get("id") or "")
        store.edit(lambda edit: edit.withdraw_reply(number, identity))
        return {"exam": number}

    @routes.post("/api/exams/<int:number>/withdraw")
    def withdraw(number: int) -> ResponseReturnValue:
        json_body()
        store.edit(lambda edit: edit.withdraw_referral(number))
        return {"exam": number}

    @routes.post("/api/exams/<int:number>/delete")
    def delete(number: int) -> ResponseReturnValue:
        given = json_body()
        whole_visit = given.get("visit") is True
        going = store.going_with(number, whole_visit) or abort(404)
        if type(given.get("confirm")) is not int or given["confirm"] != number:
            raise InputError(Refusal.delete_unconfirmed())
        if any(recording.state == RUNNING or service.storage.is_sealing(recording.id) for recording in going):
            raise InputError(Refusal.delete_of_open_exam())
        return {"deleted": number, "recordings": store.delete(number, whole_visit)}

    @routes.get("/api/clinic")
    def clinic() -> ResponseReturnValue:
        text = words(language_of(page))
        models = [model for model in service.models if model.spec.task.screens]
        lines = {model.sha256: clinic_line(text, clinic_figures(store, model)) for model in models}
        if (readers := reader_figures(store))["replies"]:
            lines["readers"] = text["readers_figures"].format_map(readers)
        return lines

    @routes.get("/exams/<int:number>/<any('report.html', 'report.pdf', 'viewer.html', 'reply.html'):name>")
    def document(number: int, name: str) -> ResponseReturnValue:
        # Here, so that a service that nobody asks for a report stays small.
        from edge_runtime.records.exam_report import exam_reply_form, exam_reports, exam_viewer
        from edge_runtime.report.document import content_policy

        language = language_of(page)
        suffix = Path(name).suffix
        saved = suffix == ".pdf" or request.args.get("download") == "1"  # the policy below bars a PDF's viewer
        remote = "" if saved else f"/api/exams/{number}/blocks/"
        with turn():
            exam = stored(number)
            if synthetic:
                exam = replace(exam, subject=f"{exam.subject} ({words(language)['synthetic']})")
            if name == "viewer.html":
                content = exam_viewer(store, exam, language, is_hidden(), remote).encode()
            elif name == "reply.html":
                correcting = request.args.get("correct", "")
                content = exam_reply_form(store, exam, service.models, language, remote, correcting).encode()
            else:
                (content,) = exam_reports(
                    store, exam, service.models, language, is_hidden(), remote, [name], refer=saved
                )
        headers = {
            "Content-Security-Policy": f"{content_policy()}; {FRAMING_POLICY}",
            "Content-Disposition": f"{'attachment' if saved else 'inline'}; filename={export_name(number, suffix)}",
        }
        return Response(content, headers=headers, mimetype="application/pdf" if suffix == ".pdf" else "text/html")

    @routes.get("/api/exams/<int:number>/blocks/<int:index>")
    def block(number: int, index: int) -> ResponseReturnValue:
        from edge_runtime.records.exam_report import exam_block

        level = request.args.get("level", 1, int)
        found = exam_block(store, stored(number), index, level, language_of(page), is_hidden())
        return Response(orjson.dumps(found or abort(404)), mimetype="application/json")

    @routes.get("/exams/<int:number>/signal.edf")
    def signal(number: int) -> ResponseReturnValue:
        with_code = request.args.get("code") == "1"
        exam = stored(number)
        name = export_name(number, ".edf")
        if exam.state == RUNNING:
            raise InputError(Refusal.edf_not_written())
        if edf := exportable_edf(store, exam, with_code):
            return send_file(edf.absolute(), "application/octet-stream", as_attachment=True, download_name=name)
        with turn(), scratch_folder() as folder:
            export_edf(store, exam, made := Path(folder, name), with_code)
            return send_file(made.open("rb"), "application/octet-stream", as_attachment=True, download_name=name)

    return routes

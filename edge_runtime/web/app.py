"""The page's routes."""

import sqlite3
import threading
from contextlib import closing
from dataclasses import asdict, replace

import orjson
from flask import Flask, abort, redirect, render_template, request, send_file
from flask.typing import ResponseReturnValue
from werkzeug import Response

from edge_runtime.analysis.pipeline import Json
from edge_runtime.errors import InputError
from edge_runtime.live.exam_report import exam_report
from edge_runtime.live.service import Service
from edge_runtime.live.store import RUNNING, ExamRecord, Store
from edge_runtime.report import LANGUAGES
from edge_runtime.report.charts import head_point
from edge_runtime.report.wording import words
from edge_runtime.signal.electrodes import EPOC
from edge_runtime.web.access import COOKIE, Access, is_cross_site

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_INLINE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'; form-action 'self'"
_COOKIE_SECONDS = 30 * 24 * 3600


def create_app(service: Service, access: Access, synthetic: bool = False) -> Flask:
    app = Flask(__name__)
    reporting = threading.Lock()  # one report at a time bounds the memory

    def language() -> str:
        chosen = request.args.get("language")
        return chosen if chosen in LANGUAGES else service.config.page.language

    @app.before_request
    def guard() -> ResponseReturnValue | None:
        if not access.knows_host(request) or is_cross_site(request):
            abort(403)
        if access.token and request.path == "/" and access.accepts(request.values.get("token", "")):
            response = redirect("/", 303)
            response.set_cookie(COOKIE, access.token, _COOKIE_SECONDS, httponly=True, samesite="Strict")
            return response
        if not access.has_token(request):
            form = render_template("token.html", t=words(language()), language=language())
            return form, 401, {"Content-Security-Policy": _INLINE_POLICY, "WWW-Authenticate": "Bearer"}
        return None

    @app.after_request
    def protect(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.errorhandler(InputError)
    @app.errorhandler(sqlite3.Error)
    def refuse(error: Exception) -> ResponseReturnValue:
        return {"error": str(error)}, 409

    @app.get("/")
    def page() -> ResponseReturnValue:
        names = {code: words(code)["language_name"] for code in LANGUAGES}
        return render_template("page.html", t=words(language()), language=language(), names=names, synthetic=synthetic)

    @app.get("/api/state")
    def state() -> ResponseReturnValue:
        return Response(orjson.dumps(_state(service)), mimetype="application/json")

    @app.post("/api/exam/<any(start, stop):action>")
    def command(action: str) -> ResponseReturnValue:
        # Another site's form cannot send JSON, and its scripts may not without asking first.
        body = request.get_json()
        if not isinstance(body, dict):
            abort(400)
        reply = service.command(body | {"action": action})
        return reply, 409 if "error" in reply else 200

    @app.get("/api/exams")
    def exams() -> ResponseReturnValue:
        count = min(max(1, request.args.get("newest", 20, int)), 1000)
        with closing(Store(service.config.folder)) as store:
            return {"exams": [_brief(exam) for exam in store.exams(count)[::-1] if exam.state != RUNNING]}

    @app.get("/exams/<int:number>/<any('report.html', 'signal.edf'):name>")
    def download(number: int, name: str) -> ResponseReturnValue:
        with closing(Store(service.config.folder)) as store:
            exam, edf = store.find(number) or abort(404), store.file(number, ".edf")
            if name == "report.html":
                if synthetic:
                    exam = replace(exam, subject=f"{exam.subject} ({words(language())['synthetic']})")
                if not reporting.acquire(timeout=5):
                    raise InputError("another report is being made; try again")
                try:
                    html = exam_report(store, exam, service.models, language())
                finally:
                    reporting.release()
                return html, {"Content-Security-Policy": _INLINE_POLICY}
        if not edf.is_file():
            raise InputError("this exam's EDF has not been written; try again shortly")
        return send_file(edf.absolute(), "application/octet-stream", as_attachment=True, download_name=edf.name)

    return app


def _state(service: Service) -> Json:
    monitor, last = service.sittings.monitor, service.sittings.last
    live = monitor if service.stream_state in ("connected", "rate-mismatch") else None
    states = live.states if live else {}
    return {
        "stream": service.stream_state,
        "storage_failed": service.archive.failing,
        "electrodes": [
            {"name": name, "point": head_point(name), "state": states.get(name, "unknown")}
            for name in (monitor.names if monitor else EPOC)
        ],
        "reference": live.reference if live else "unknown",
        "traces": live.traces() if live else [],
        "exam": service.progress,
        "last": last and _brief(last),
    }


def _brief(exam: ExamRecord) -> Json:
    kept = ("verdict", "seconds_used", "events")
    results = [own | {"summary": {key: own["summary"][key] for key in kept}} for own in exam.results]
    return asdict(exam) | {"results": results}

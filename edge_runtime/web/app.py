"""The page, and the routes of the running service."""

import orjson
from flask import Flask, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug import Response

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.live.protocols import CONTRAINDICATIONS
from edge_runtime.live.service.commands import ACTIONS, poweroff_file
from edge_runtime.live.service.loop import Service
from edge_runtime.live.service.sticks import sticks_folder
from edge_runtime.messages.languages import words
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records import clock
from edge_runtime.report.heads import head_point
from edge_runtime.report.history import FOLLOW_UP, QUESTIONS, SEVERAL
from edge_runtime.signal.electrodes import EPOC
from edge_runtime.web.access import Access
from edge_runtime.web.device import device_routes, device_state
from edge_runtime.web.guards import guarded_app, language_names
from edge_runtime.web.requests import json_body, language_of, secure_address, worded_reply
from edge_runtime.web.setup import setup_routes, setup_state, setup_values
from edge_runtime.web.stored import stored_routes


def create_app(service: Service, synthetic: bool, access: Access, https_port: int | None) -> Flask:
    app = guarded_app(service.config.page, access)
    app.register_blueprint(stored_routes(service, synthetic))
    app.register_blueprint(device_routes(service))
    app.register_blueprint(setup_routes(service))

    @app.before_request
    def change_nothing_on_trial() -> None:
        if service.on_trial and request.method == "POST":
            raise InputError(Refusal.update_on_trial())

    @app.get("/")
    def page() -> ResponseReturnValue:
        language = language_of(service.config.page)
        return render_template(
            "page.html",
            t=words(language),
            language=language,
            names=language_names(),
            synthetic=synthetic,
            contraindications=CONTRAINDICATIONS,
            questions=QUESTIONS,
            several=SEVERAL,
            follow_up=FOLLOW_UP,
            can_power_off=bool(poweroff_file()),
            takes_sticks=bool(sticks_folder()),
            secure_address=secure_address(https_port, language),
            **setup_values(service),
        )

    @app.get("/api/state")
    def state() -> ResponseReturnValue:
        return Response(orjson.dumps(_state(service)), mimetype="application/json")

    @app.post(f"/api/exam/<any({', '.join(map(repr, ACTIONS))}):action>")
    def command(action: str) -> ResponseReturnValue:
        body = json_body()
        if action == "start" and "visit" not in body and not str(body.get("subject") or "").strip():
            raise InputError(Refusal.code_blank())
        reply = service.command(body | {"action": action})
        return worded_reply(reply, language_of(service.config.page))

    return app


def _state(service: Service) -> Json:
    monitor = service.session.monitor
    live = monitor if service.stream_state in ("connected", "rate-mismatch") else None
    states = live.states if live else {}
    return (
        service.progress
        | device_state(service)
        | setup_state(service)
        | {
            "stream": service.stream_state,
            "storage_failed": service.storage.failing,
            "clock": clock.now_text(),
            "electrodes": [
                {"name": name, "point": head_point(name), "state": states.get(name, "unknown")}
                for name in (monitor.names if monitor else EPOC)
            ],
            "reference": live.reference if live else "unknown",
            "worn": bool(live and live.worn),
            "traces": live.traces() if live else [],
        }
    )

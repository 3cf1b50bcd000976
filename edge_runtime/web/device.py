"""The routes of the device's own jobs."""

from collections.abc import Mapping

from flask import Blueprint
from flask.typing import ResponseReturnValue

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.live.service.background_jobs import JOBS, key_in
from edge_runtime.live.service.health import worn_sensors
from edge_runtime.live.service.loop import Service
from edge_runtime.live.service.sticks import sticks
from edge_runtime.messages.languages import say, words
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.backing_up import OUTCOMES, TROUBLE, last_backup, use_key
from edge_runtime.records.counts import summary
from edge_runtime.records.evidence import diagnosed_revisions
from edge_runtime.web.requests import json_body, language_of
from edge_runtime.web.setup import worded_offer


def device_routes(service: Service) -> Blueprint:
    routes = Blueprint("device", __name__)
    store = service.storage.store

    def refuse_while_holding() -> None:
        if service.jobs.is_holding:
            raise InputError(Refusal.records_not_open())

    @routes.get("/api/backup")
    def backup() -> ResponseReturnValue:
        when, lacking = last_backup(store)
        return {
            "when": when,
            "lacking": lacking,
            "clinic": store.clinics.describe(),
            "encrypted_to": store.clinics.backup_key,
            "worn_sensors": worn_sensors(store),
        }

    @routes.get("/api/summary")
    def counts() -> ResponseReturnValue:
        return summary(store, service.settings.current().page.hide_screening)

    @routes.post("/api/device/key")
    def choose_key() -> ResponseReturnValue:
        given = json_body()
        refuse_while_holding()
        use_key(store, key_in(given))
        return {"encrypted_to": store.clinics.backup_key}

    @routes.post("/api/device/clinic")
    def name_clinic() -> ResponseReturnValue:
        given = json_body()
        refuse_while_holding()
        store.edit(lambda edit: edit.name_clinic(given))
        return store.clinics.describe()

    @routes.post(f"/api/device/<any({', '.join(map(repr, JOBS))}):name>")
    def job(name: str) -> ResponseReturnValue:
        options = json_body()
        if name == "encrypt" and service.config.is_encrypted:  # before its passphrase can become the backups' key
            raise InputError(Refusal.already_encrypted())
        return {"number": service.jobs.start(name, options)["number"]}

    return routes


def device_state(service: Service) -> Json:
    language = language_of(service.config.page)
    job = service.jobs.latest
    basis = job and job.get("result", {}).get("basis")
    if basis and not service.jobs.busy and basis != diagnosed_revisions(service.storage.store):
        job = service.jobs.latest = None  # a diagnosis has changed since that check
    if job and "error" in job:
        failed = words(language)["failed"].format(reason=say(job["error_code"], language))
        job = job | {"lines": [failed], "trouble": True}
    elif job and "result" in job:
        if offers := job["result"].get("offers"):
            job = job | {"offers": [worded_offer(offer, language) for offer in offers]}
        trouble = any(job["result"].get(key) for key in (*TROUBLE, "left_out", "readable"))
        job = job | {"lines": _lines(job["name"], job["result"], words(language), language), "trouble": trouble}
    return {"sticks": [{"name": stick.folder.name, "title": stick.title} for stick in sticks()], "chore": job}


def _lines(name: str, result: Json, text: Mapping[str, str], language: str) -> list[str]:
    if name in ("updates", "install", "remove-model", "encrypt", "unlock"):
        return []
    if name == "erase":
        return [text["readable_erased"]]
    if name == "inspect" and "needs_key" in result:
        return [text["key_needed"]]
    if name == "inspect":
        unopened = [text["count_unopened"].format(count=result["unopened"])] if result["unopened"] else []
        return [text["backup_holds"].format(count=result["visits"]), *unopened]
    if name == "dataset":
        lines = [text["dataset_written"].format_map(result)]
        if result["left_out"]:
            lines.append(text["dataset_left_out"].format(exams=", ".join(map(str, result["left_out"]))))
        return lines
    if name == "validate":  # the figures themselves stand above it
        figures = result["figures"]
        counted = text["validated"].format(people=figures["subjects"], inconclusive=figures["inconclusive"])
        return [counted, *(say(note, language) for note in result["note_codes"])]
    counts = [text[f"count_{key}"].format(count=result[key]) for key in (*OUTCOMES, "conflicts") if result.get(key)]
    return (counts or [text["count_none"]]) + [
        text[f"also_{key}"] for key in ("settings", "readable") if result.get(key)
    ]

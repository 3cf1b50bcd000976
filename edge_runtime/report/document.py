"""One self-contained HTML report, and the viewer by itself."""

import base64
import hashlib
from functools import cache
from pathlib import Path

import orjson
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.spec import OCCLUSION
from edge_runtime.messages.languages import words
from edge_runtime.report.content import Person, Report
from edge_runtime.report.details import details
from edge_runtime.report.evidence import seizure_pages
from edge_runtime.report.first_page import first_page, heading
from edge_runtime.report.model_figures import model_figures
from edge_runtime.report.reply_form import report_form
from edge_runtime.report.svg import svg
from edge_runtime.report.trends import trend_sections
from edge_runtime.report.verdicts import last_page
from edge_runtime.report.viewer.content import MAX_BYTES, Lane, Viewer
from edge_runtime.report.wording import clock

_SHORT_REPORT_BYTES = 1_900_000
_VIEWER_BYTES = 70_000  # its script, wording and overview
_TEMPLATES = Path(__file__).with_name("templates")
ENVIRONMENT = Environment(
    loader=FileSystemLoader(_TEMPLATES),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
ENVIRONMENT.filters["svg"] = svg


def render_report(report: Report) -> str:
    person = report.person
    language = report.language
    context = {
        "first_page": first_page(report),
        "trends": trend_sections(report),
        "last_page": [*model_figures(report), *last_page(report)],
        "details": [*details(report), *seizure_pages(report)],
        "form": report_form(report),
        "max_megabytes": MAX_BYTES // 10**6,
    }
    lanes = [
        Lane(
            part.task,
            part.result.epochs,
            part.nodes,
            part.summary["probabilities"] is not None,
            part.summary["explanation"] != OCCLUSION,
        )
        for part in report.parts
    ]
    room = _SHORT_REPORT_BYTES - _VIEWER_BYTES - len(_render("report.html", person, language, None, context).encode())
    viewer = Viewer(report.recording, lanes, report.places(), language, report.electrodes_under(0.5))
    return _render("report.html", person, language, viewer.embedded(room), context)


def render_viewer(person: Person, viewer: Viewer, language: str) -> str:
    return _render("document.html", person, language, viewer.remote(), {})


def render_reply_form(person: Person, form: Json, language: str) -> str:
    """By itself, for a nurse to copy a paper sheet into."""
    return _render("reply_page.html", person, language, None, {"form": form})


@cache
def content_policy() -> str:
    """The report's own scripts are the only ones that may run, and they may ask only the server that sent them."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in _scripts().values())
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src {allowed}; connect-src 'self'"


@cache
def _scripts() -> dict[str, Markup]:
    modules = {"viewer": ("viewer_signal", "viewer_draw", "viewer"), "reply": ("reply",)}
    return {
        name: Markup("\n".join((_TEMPLATES / f"{part}.js").read_text(encoding="utf-8") for part in parts))
        for name, parts in modules.items()
    }


def _embedded(data: Json) -> Markup:
    return Markup(orjson.dumps(data).decode().replace("<", "\\u003c"))  # so that no text can end the element


def _render(template: str, person: Person, language: str, viewer: Json | None, context: Json) -> str:
    text = words(language)
    lanes = [f"{prefix}_{task}" for task in (viewer["lanes"] if viewer else ()) for prefix in ("lane", "task")]
    data = {
        "data": viewer,
        "words": {key: said for key, said in text.items() if key in lanes or key.startswith(("viewer", "decimal_"))},
        "title": person.title.encode(errors="replace").decode(),
        "remote": person.remote,
    }
    return ENVIRONMENT.get_template(template).render(
        context,
        t=text,
        language=language,
        clock=clock,
        person=person,
        heading=heading(person, language),
        policy=content_policy(),
        scripts=_scripts(),
        viewer=viewer,
        viewer_data=_embedded(data),
        embedded=_embedded,
    )

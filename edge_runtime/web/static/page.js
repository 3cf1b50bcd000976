// Polls the service and redraws. Whatever a user typed is set as text, never as markup.

import { drawTraces } from "./traces.js";

const POLL_MS = 500;
const TIMEOUT_MS = 2500;
const EYES_CLOSED_S = 180;
const PROTOCOL_S = 300;
const PAGE_OF_EXAMS = 20;

const $ = (id) => document.getElementById(id);
const words = JSON.parse($("words").textContent);
const say = (key, values = {}) => words[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
const verdictName = (verdict) => words[`verdict_${verdict}`] ?? verdict;
const title = (exam) => `${words.exam} ${exam.id} · ${exam.subject || words.no_code}`;

let examsWanted = PAGE_OF_EXAMS;
let listedFor = null;

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

// Redraws only on change, so that a link is not replaced under a finger and screen readers stay quiet.
function update(id, data, build = (text) => [text]) {
  const key = JSON.stringify(data);
  if ($(id).shown !== key) $(id).replaceChildren(...build(data));
  $(id).shown = key;
}

async function ask(path, body) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), body ? 4 * TIMEOUT_MS : TIMEOUT_MS);
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    const response = await fetch(path, { signal: abort.signal, ...(body ? post : {}) });
    if (response.status === 401) location.reload();
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}

function showStream(text, good) {
  update("stream", text);
  $("stream").classList.toggle("trouble", !good);
  $("start").disabled = !good;
}

function showElectrodes(sensors, reference) {
  const electrodes = [...sensors, { name: "REF", point: [0, 45], state: reference }];
  const shape = (tag, attributes, ...children) => {
    const node = document.createElementNS($("head").namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  };
  update("electrodes", electrodes, () =>
    electrodes.map(({ name, point, state }) =>
      shape("g", { class: state, transform: `translate(${point})` },
        shape("rect", { x: -13, y: -12, width: 26, height: 24 }), shape("text", { y: 3.5 }, name))));
  if (reference === "dry") return update("advice", words.fit_reference);
  const named = (state) => sensors.filter((own) => own.state === state).map((own) => own.name).join(", ");
  const state = ["dry", "noisy", "unknown"].find(named) ?? "good";
  update("advice", say(state === "dry" ? "fit_wet" : `fit_${state}`, { names: named(state) }));
}

function showRecording(exam) {
  const timed = exam?.limit === PROTOCOL_S;
  $("begin").hidden = timed;
  $("running").hidden = !timed;
  $("stop").hidden = !exam;
  update("open", exam ? say("recording_open", { id: exam.id, time: clock(exam.seconds) }) : "");
  if (!timed) return;
  const closed = exam.seconds < EYES_CLOSED_S;
  update("who", title(exam));
  update("phase", closed ? words.eyes_closed : words.eyes_open);
  update("left", say("time_left", { time: clock(Math.ceil((closed ? EYES_CLOSED_S : PROTOCOL_S) - exam.seconds)) }));
  $("closed").value = exam.seconds;
  $("opened").value = Math.max(0, exam.seconds - EYES_CLOSED_S);
  const first = exam.results[0];
  update("usable", first ? say("usable", { seconds: Math.round(first.summary.seconds_used), needed: first.seconds_needed }) : "");
}

function links(id) {
  const link = (text, href, target) => Object.assign(element("a", "", text), { href, target });
  return element("span", "links",
    link(words.open_report, `/exams/${id}/report.html?language=${document.documentElement.lang}`, "_blank"),
    link("EDF", `/exams/${id}/signal.edf`, ""));
}

function showResult(exam, open) {
  const early = (own) => open && own.summary.verdict === "inconclusive";
  const verdicts = (exam?.results ?? []).filter((own) => !early(own)).map((own) => [own.model.task, own.summary.verdict]);
  const warned = !open && exam?.results.some((own) => own.warnings.length);
  update("result", [exam?.id, open, verdicts], () => {
    if (!verdicts.length) return [element("p", "", words.result_none)];
    return [
      element("p", "quiet", title(exam)),
      ...verdicts.map(([task, verdict]) =>
        element("div", `verdict ${verdict}`,
          element("p", "quiet", words[`task_${task}`]),
          element("p", "name", verdictName(verdict)),
          element("p", "", open ? words.provisional : (words[`means_${verdict}`] ?? words.means_other)))),
      warned ? element("p", "strong", words.unusual) : "",
      open ? "" : links(exam.id),
    ];
  });
  const event = open && exam.results.filter((own) => own.model.task === "seizure").flatMap((own) => own.summary.events).pop();
  $("seizure").hidden = !event;
  update("seizure", event ? say("seizure_alert", { start: clock(event.start), end: clock(event.end) }) : "");
}

async function showPast() {
  const { exams = [] } = await ask(`/api/exams?newest=${examsWanted + 1}`);
  $("older").hidden = exams.length < examsWanted;
  update("past", exams, () => {
    if (!exams.length) return [element("li", "", words.past_none)];
    return exams.map((exam) =>
      element("li", "",
        element("div", "",
          element("p", "strong", title(exam)),
          element("p", "quiet", `${exam.started.slice(0, 16).replace("T", " ")} · ${clock(exam.seconds)}`)),
        element("div", "", ...exam.results.map((own) =>
          element("p", own.summary.events.length ? "strong" : "", `${words[`task_${own.model.task}`]}: ${verdictName(own.summary.verdict)}`))),
        links(exam.id)));
  });
}

async function poll() {
  try {
    const state = await ask("/api/state");
    showStream(words[`stream_${state.stream}`] ?? words.stream_waiting, state.stream === "connected");
    $("storage").hidden = !state.storage_failed;
    showElectrodes(state.electrodes, state.reference);
    showRecording(state.exam);
    showResult(state.exam ?? state.last, Boolean(state.exam));
    drawTraces($("traces"), state.electrodes.map((own) => own.name), state.traces);
    const stamp = [state.last?.id, examsWanted, Math.floor(Date.now() / 30000)].join();
    if (stamp !== listedFor) await showPast();
    listedFor = stamp;
  } catch {
    // Stale electrodes and traces would look like a working headset.
    showStream(words.offline, false);
    update("electrodes", "");
    update("advice", words.fit_unknown);
    drawTraces($("traces"), [], []);
    listedFor = null;
  }
  setTimeout(poll, POLL_MS);
}

async function command(action, body) {
  const reply = await ask(`/api/exam/${action}`, body).catch(() => ({ error: words.offline }));
  update("failure", reply.error ? say("failed", { reason: reply.error }) : "");
  return !reply.error;
}

$("begin").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (await command("start", { subject: $("subject").value, seconds: PROTOCOL_S })) $("subject").value = "";
});
$("stop").addEventListener("click", () => command("stop", {}));
$("older").addEventListener("click", () => (examsWanted += PAGE_OF_EXAMS));
poll();

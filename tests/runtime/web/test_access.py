import hmac
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from werkzeug import Client, Response

from edge_runtime import InputError
from edge_runtime.live.config import PageConfig
from edge_runtime.live.service.commands import ACTIONS
from edge_runtime.messages.languages import words
from edge_runtime.web.access import Access, https_only
from live_rig import Rig, eventually
from makers import epoc

TOKEN = "0123456789abcdef0123"
OWN = {"Authorization": f"Bearer {TOKEN}"}
ROUTES = ["/", "/static/page.js", "/api/state", "/api/exams", "/exams/1/report.html", "/exams/1/signal.edf"]
ROUTES += ["/api/exams/1", "/api/exams/1/blocks/0", "/api/clinic", "/exams/1/viewer.html", "/exams/1/signal.edf?code=1"]
ROUTES += ["/exams/1/report.pdf", "/api/backup"]
POSTED = [
    *(f"/api/exam/{action}" for action in ACTIONS if action != "over"),
    "/api/exams/1/correct",
    "/api/exams/1/delete",
]
POSTED += [f"/api/device/{name}" for name in ("backup", "inspect", "restore", "dataset")]
REFUSED = '{"subject": " ", "age": "x", "alarm": "all", "name": "nobody"}'


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("page")) as rig:
        (rig.folder / "token").write_text(TOKEN + "\n")
        rig.send(epoc(10))
        rig.stream("--seconds", 10).finish()
        service = rig.stream(page=True, config=f"[page]\ntoken_file = '{rig.folder}/token'")
        port = urlsplit(service.wait_for(state="page")["url"]).port

        def ask(path, headers=OWN, method="GET", body=None):
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
            connection.request(method, path, body, headers)
            return connection.getresponse()

        ask.port = port
        yield ask


@pytest.mark.parametrize("path", ROUTES)
def test_every_route_needs_the_token_and_its_own_host(ask, path):
    assert ask(path).status == 200
    assert ask(path, {}).status == ask(path, {"Authorization": "Bearer wrong"}).status == 401
    assert ask(path, OWN | {"Host": "elsewhere.example"}).status == 403
    assert ask(path, OWN | {"Sec-Fetch-Site": "cross-site"}).status == 403


def test_the_token_form_sets_a_strict_cookie(ask):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    wrong = ask("/?language=pt", form, "POST", "token=wrong")
    assert (wrong.status, words("pt")["token_wrong"] in wrong.read().decode()) == (401, True)
    assert words("en")["token_wrong"] not in ask("/", {}).read().decode()
    assert ask("/?language=pt", form, "POST", f"token={TOKEN}").getheader("Location") == "/?language=pt"
    cookie = ask("/", form, "POST", f"token={TOKEN}").getheader("Set-Cookie")
    assert "HttpOnly" in cookie
    assert "SameSite=Strict" in cookie
    assert ask("/api/state", {"Cookie": cookie.split(";")[0]}).status == 200


def cookies(response):
    return [value for name, value in response.getheaders() if name.lower() == "set-cookie"]


def test_the_one_cookie_is_renewed_only_for_a_browser_that_has_it(ask):
    (cookie,) = cookies(ask("/", {"Content-Type": "application/x-www-form-urlencoded"}, "POST", f"token={TOKEN}"))
    assert len(cookies(ask("/api/exams", {"Cookie": cookie.split(";")[0]}))) == 1
    door = {"Cookie": "edge_eeg_door=" + hmac.new(TOKEN.encode(), b"door", "sha256").hexdigest()}  # of version 0.3
    assert (ask("/", door).status, cookies(ask("/", door)), cookies(ask("/api/exams"))) == (401, [], [])
    assert b"refresh" in ask("/", {}).read()
    assert b"refresh" not in ask("/?again=1", {}).read()


def test_the_page_opens_in_the_phones_language_until_another_is_chosen(ask):
    french = OWN | {"Accept-Language": "de-CH,fr-CH;q=0.9,en;q=0.5"}
    assert b'<html lang="fr">' in ask("/", french).read()
    assert b'<html lang="pt">' in ask("/", french | {"Cookie": "edge_eeg_language=pt"}).read()
    assert ask("/", OWN, "HEAD").status == 200


def test_idle_connections_lock_nobody_out(ask):
    idle = [socket.create_connection(("127.0.0.1", ask.port)) for _ in range(120)]
    assert ask("/api/state").status == 200
    idle[0].settimeout(10)
    assert idle[0].recv(1) == b""
    for connection in idle:
        connection.close()


def test_a_refusal_comes_in_english_with_its_code_and_in_the_pages_language(ask):
    headers = OWN | {"Content-Type": "application/json", "Cookie": "edge_eeg_language=pt"}
    assert json.load(ask("/api/exam/stop", headers, "POST", "{}")) == {
        "error": "no exam is open",
        "error_code": {"code": "no-open-exam", "arguments": {}},
        "said": "não há nenhum exame aberto",
    }
    followed = ask("/api/exams/1/delete", headers | {"Accept": "text/html,*/*;q=0.8"}, "POST", "{}")
    assert (followed.status, followed.read().decode()) == (409, "apagar não tem volta; confirme com o número do exame")
    assert followed.getheader("Content-Type").startswith("text/plain")


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        (OWN | {"Content-Type": "application/json"}, REFUSED, 409),  # let through, and refused for what it says
        ({"Content-Type": "application/json"}, "{}", 401),
        (OWN | {"Content-Type": "application/json", "Origin": "http://elsewhere.example"}, "{}", 403),
        (OWN | {"Content-Type": "application/json", "Origin": "null"}, "{}", 403),
        (OWN | {"Content-Type": "text/plain"}, "{}", 415),
        (OWN | {"Content-Type": "application/json"}, "[]", 400),
        (OWN | {"Content-Type": "application/json"}, " " * 9000, 413),
    ],
    ids=range(7),
)
def test_commands_come_only_from_the_page_itself(ask, headers, body, status):
    assert {path: ask(path, headers, "POST", body).status for path in POSTED} == dict.fromkeys(POSTED, status)


@pytest.mark.parametrize(
    "path",
    [
        "/static/../app.py",
        "/static/%2e%2e/app.py",
        "/exams/1/..%2fexams.sqlite",
        "/exams/2/signal.edf",
        "/api/exams/1/blocks/1",
        "/api/exams/1/blocks/0?level=99",
        f"/exams/{10**30}/signal.edf",
    ],
)
def test_no_other_file_is_served(ask, path):
    assert ask(path).status == 404


def test_the_network_needs_a_token_and_admits_only_local_names(tmp_path):
    with pytest.raises(InputError, match="access token"):
        Access(PageConfig(host="0.0.0.0"))
    (tmp_path / "token").write_text(TOKEN)
    access = Access(PageConfig(host="0.0.0.0", token_file=str(tmp_path / "token"), host_names=("eeg.clinic",)))
    hosts = {
        "192.168.1.20:8765": True,
        "eeg.clinic": True,
        f"{socket.gethostname()}.local": True,
        "a.example": False,
        "": False,
    }
    assert {host: access.knows_host(SimpleNamespace(headers={"Host": host})) for host in hosts} == hosts


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_is_read_however_an_editor_saved_it(tmp_path, encoding):
    (tmp_path / "token").write_text(TOKEN + "\r\n", encoding)
    assert Access(PageConfig(token_file=str(tmp_path / "token"))).accepts(TOKEN)


def test_stuck_browsers_and_a_busy_port_cost_no_epoch(rig):
    service = rig.stream("--seconds", 60, page=True)
    port = urlsplit(service.wait_for(state="page")["url"]).port
    stuck = [socket.create_connection(("127.0.0.1", port)) for _ in range(12)]
    for index, connection in enumerate(stuck):
        connection.sendall(b"GET /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 30 if index % 2 else b"GET / HT")
    rig.send(epoc(60), speed=30)
    assert len(service.finish().of(type="epoch")) == 28
    with socket.create_server(("127.0.0.1", 0)) as busy:
        rig.stream("--port", busy.getsockname()[1], page=True).wait_for(state="page-failed")
    for connection in stuck:
        connection.close()


def test_the_service_stops_cleanly_while_pages_keep_asking(rig):
    service = rig.stream(page=True)
    port, answers = urlsplit(service.wait_for(state="page")["url"]).port, []

    def keep_asking():
        for _ in range(5000):
            if service.process.poll() is not None:
                return
            with (
                closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as connection,
                suppress(OSError, http.client.HTTPException),
            ):
                connection.request("GET", "/api/state")
                answers.append(connection.getresponse().status)

    with ThreadPoolExecutor(3) as pages:
        for _ in range(3):
            pages.submit(keep_asking)
        eventually(lambda: len(answers) > 20)
        service.finish(terminate=True)
    assert set(answers) == {200}


@pytest.mark.parametrize(
    ("address", "scheme", "port", "host", "status"),
    [
        ("127.0.0.1", "http", 8766, "192.168.1.20:8765", 200),
        ("192.168.1.7", "https", 8766, "192.168.1.20:8766", 200),
        ("192.168.1.7", "http", 8766, "192.168.1.20:8765", 308),
        ("192.168.1.7", "http", 8766, "elsewhere.example", 403),
        ("192.168.1.7", "http", None, "192.168.1.20:8765", 503),
    ],
)
def test_off_the_device_plain_http_only_redirects_and_takes_no_token(tmp_path, address, scheme, port, host, status):
    """The addresses are only said: no socket is opened."""
    (tmp_path / "token").write_text(TOKEN)
    access = Access(PageConfig(host="0.0.0.0", token_file=str(tmp_path / "token")))
    client = Client(https_only(Response("records"), access, port, "en"))
    for method in ("GET", "POST"):
        answer = client.open(
            f"/?language=pt&token={TOKEN}",
            f"{scheme}://{host}",
            method=method,
            headers=OWN,
            environ_base={"REMOTE_ADDR": address},
        )
        assert (answer.status_code, answer.text == "records") == (status, status == 200)
        assert TOKEN not in str(answer.headers) + answer.text
        assert answer.location == ("https://192.168.1.20:8766/?language=pt" if status == 308 else None)

import httpx
import pytest

from knockon_stream import web
from knockon_stream.service import Service, http, load_settings

TOKEN = "sésame:open"
BEARER = {"Authorization": f"Bearer {TOKEN}".encode()}


@pytest.fixture(scope="module")
def service():
    service = Service(load_settings(port=0, api_token=f"{TOKEN}\n"))
    web.mount(service)
    with service.running():
        yield service


@pytest.fixture(scope="module")
def client(service):
    with httpx.Client(base_url=service.url, trust_env=False) as client:
        yield client


def test_only_the_probes_are_open(service, client):
    paths = {*service.app.openapi()["paths"], "/", "/openapi.json", "/static/icon.svg", "/healthz/"}
    assert {"/metrics", "/api/accuracy"} < paths
    assert {path for path in paths if client.get(path).status_code != 401} == {"/healthz", "/readyz"}
    assert client.get("/").headers["WWW-Authenticate"].startswith("Basic ")


def test_it_is_taken_as_a_bearer_token_or_as_any_users_password(client):
    answers = [
        client.get("/metrics", headers=BEARER),
        client.get("/", auth=("anyone", TOKEN)),
        client.get("/metrics", auth=("", TOKEN)),
        client.get("/metrics", params={"token": TOKEN}),
    ]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 401]


@pytest.mark.parametrize("header", ["Bearer", "Bearer sésame", f"Bearer {TOKEN}x", TOKEN, "Basic é", "Basic Og=="])
def test_anything_else_is_refused(client, header):
    assert client.get("/metrics", headers={"Authorization": header.encode()}).status_code == 401


@pytest.mark.parametrize(
    ("address", "token", "warned"),
    [("127.0.0.1", None, False), ("::1", None, False), ("0.0.0.0", None, True), ("0.0.0.0", TOKEN, False)],
)
def test_a_port_open_to_others_is_warned_of(address, token, warned, caplog):
    http.warn_if_open(address, load_settings(api_token=token).api_token)
    assert ("Set KNOCKON_API_TOKEN" in caplog.text) == warned

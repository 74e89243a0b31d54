import asyncio
import gzip
from io import BytesIO
from types import SimpleNamespace
from urllib.parse import quote

import openpyxl
import pytest
from fastapi import HTTPException

from citygate.apps.console import throttle
from citygate.apps.console.access import SESSION_SECONDS, Tokens, host_allowed
from citygate.apps.console.bodies import MOST_BYTES
from citygate.apps.console.web import create_app
from citygate.errors import BadInputError, RefusedError, UnreachableError
from citygate.settings import Settings
from citygate_contracts import INPUTS
from tests.console.routes import FORMS, ODD_ID, PATHS, POSTS, query, trouble_with
from tests.reports.live import november

OPERATOR, ESCO = "operator-0123456789", "supplier-0123456789=="
TOKENS = f"{OPERATOR}=operator, {ESCO}=ESCO-B"
BY_ACCOUNT = [
    *("/account", "/explain", "/statement.html", "/statement.xlsx"),
    *(f"/api/v1/{name}" for name in ("days", "ledger", "statement", "explain", "reads")),
    *(f"/api/v1/{name}" for name in ("owed-reads", "forecast", "what-if")),
    *("/today", "/reads", "/whatif", "/issued.csv"),
]


def text_of(response):
    if "spreadsheet" in response.headers["content-type"]:
        book = openpyxl.load_workbook(BytesIO(response.content))
        return str([list(sheet.values) for sheet in book])
    return response.text + str(response.headers)


@pytest.fixture
def source():
    source = november("2024-12-03T09:00:00-05:00")
    source.state = trouble_with("ESCO-A")
    return source


def test_nothing_is_answered_without_a_token(serve, source):
    client = serve(source, TOKENS)
    for headers in (
        {},
        {"authorization": f"Bearer {OPERATOR}x"},
        {"cookie": "citygate_session=1.a"},
    ):
        for path in (*PATHS, "/openapi.json", "/static/../api/v1/pool", "/nothing"):
            assert client.get(path, params=query("ESCO-B"), headers=headers).status_code == 401


@pytest.mark.parametrize("token", [None, OPERATOR, ESCO], ids=["no tokens", "operator", "esco"])
def test_a_token_that_is_not_a_writer_is_refused_before_its_request_is_looked_at(
    serve, source, token
):
    client = serve(source, TOKENS if token else "", token)
    for path in set(POSTS) - {"/api/v1/reconcile", "/check"}:
        for query_string in ("", "?dry_run=true", "?dry_run=maybe"):
            assert client.post(path + query_string, content=b"{").status_code == 403, path
    assert {client.get(path).status_code for path in FORMS} == {403}


def test_nothing_is_taken_without_a_token_or_from_another_site(serve, source):
    client = serve(source, TOKENS, writers=f"{OPERATOR}=desk")
    assert {client.post(path, json={}).status_code for path in POSTS} == {401}
    client.post("/login", data={"token": OPERATOR})
    for headers in ({"sec-fetch-site": "same-site"}, {"origin": "http://other.invalid"}, {}):
        assert {
            client.post(path, data={"a": 1}, headers=headers).status_code for path in POSTS
        } == {403}


def test_an_esco_that_writes_may_do_nothing_of_an_operators(serve, source):
    client = serve(source, TOKENS, ESCO, writers=f"{ESCO}=supplier")
    own = ("offer", "posting", "upload", "inputs", "reconcile", "/check", "/confirm")
    for path in (each for each in POSTS if not any(word in each for word in own)):
        assert client.post(path, content=b"{").status_code == 403, path
    for name in (INPUTS.keys() - {"meter-reads"}) | {"clock"}:
        assert client.post(f"/api/v1/inputs/{name}", content=b"{").status_code == 403
        assert client.post(f"/api/v1/uploads?as={name}", content=b"{").status_code == 403
    others = {"seller_account_id": "ESCO-A", "buyer_account_id": "ESCO-C", "account_id": "ESCO-A"}
    for path in ("/api/v1/trade-offers", "/api/v1/trade-postings"):
        assert client.post(path, json=others).status_code == 403


def test_a_body_has_a_limit_and_so_has_what_it_unpacks_to(serve, source):
    client = serve(source, TOKENS, OPERATOR, writers=f"{OPERATOR}=desk")
    for path in POSTS:
        assert client.post(path, content=b" " * (MOST_BYTES + 1)).status_code == 413, path
    packed = gzip.compress(gzip.compress(b"0" * 20_000_000))
    assert "16 MB" in client.post("/api/v1/reconcile", content=packed).json()["detail"]


async def test_failed_sign_ins_take_turns_and_a_crowd_of_them_is_turned_away(monkeypatch):
    pauses, go_on = [], asyncio.Event()

    async def pause(seconds):
        pauses.append(seconds)
        await go_on.wait()

    monkeypatch.setattr(throttle, "asyncio", SimpleNamespace(Lock=asyncio.Lock, sleep=pause))
    slow = throttle.Throttle()
    for guess in (1, 1, 1, 2, 3, 4, 5):
        await slow.failed(guess)
    assert pauses == []
    waiting = [asyncio.ensure_future(slow.failed(guess)) for guess in range(6, 12)]
    with pytest.raises(HTTPException, match="429"):
        await waiting.pop()
    assert pauses == [1]
    go_on.set()
    await asyncio.gather(*waiting)
    assert pauses == [1] * 5


@pytest.mark.parametrize("writers", ["secret-0123456789=x", ESCO, f"{ESCO}=a,{ESCO}=b"])
def test_malformed_writers_are_refused(writers):
    with pytest.raises(BadInputError, match="CITYGATE_CONSOLE_WRITERS: entry") as refusal:
        Tokens(Settings(console_tokens=TOKENS, console_writers=writers))
    assert "0123" not in str(refusal.value)


@pytest.mark.parametrize("writers", ["", f"{OPERATOR}=desk"], ids=["reader", "writer"])
def test_an_operator_is_answered_everywhere(serve, source, writers):
    client = serve(source, TOKENS, OPERATOR, writers)
    for path in PATHS:
        assert client.get(path, params=query("ESCO-B", "ESCO-A")).status_code == 200, path


@pytest.mark.parametrize("writers", ["", f"{ESCO}=supplier"], ids=["reader", "writer"])
def test_an_esco_learns_of_no_other_account_anywhere(serve, source, writers):
    client = serve(source, TOKENS, ESCO, writers)
    for path in PATHS:
        asked = query("ESCO-B", "ESCO-A")
        unfiltered = {name: value for name, value in asked.items() if name != "account_id"}
        status = client.get(path, params=asked).status_code
        assert status == (403 if "operations" in path or path == "/review" else 200), path
        for params in (asked, unfiltered, asked | {"period": "2024-11"}, query("ESCO-C")):
            text = text_of(client.get(path, params=params))
            for others in ("ESCO-A", "ESCO-C", "ESCO-Z", "0007001", "0007003"):
                assert others not in text, path


def test_anothers_account_is_refused_just_as_one_that_does_not_exist(serve, source):
    client = serve(source, TOKENS, ESCO)
    for path in BY_ACCOUNT:
        real, made_up = (client.get(path, params=query(name)) for name in ("ESCO-A", "nobody"))
        assert (real.status_code, real.text) == (403, made_up.text), path


def test_an_escos_account_with_no_days_does_not_list_the_others(serve, source):
    client = serve(source, f"{ESCO}=ESCO-N", ESCO)
    for path in PATHS:
        response = client.get(path, params=query("ESCO-N"))
        assert response.status_code in (200, 403, 404)
        assert "ESCO-A" not in text_of(response), path


def test_an_esco_gets_the_whole_pools_totals_and_its_own_side_of_trades(serve, source):
    client = serve(source, TOKENS, ESCO)
    as_operator = client.get("/api/v1/pool", auth=("anyone", OPERATOR))
    assert client.get("/api/v1/pool").json() == as_operator.json()
    trades = client.get("/api/v1/trades").json()["items"]
    assert {(e["seller_account_id"], e["buyer_account_id"]) for e in trades} == {("ESCO-B", None)}


def test_the_trade_check_gives_nothing_away_about_the_other_side(serve, source):
    client = serve(source, TOKENS, ESCO)
    real, made_up = (
        client.get("/api/v1/trading/check", params=query("ESCO-B", buyer) | {"quantity": "1000"})
        for buyer in ("ESCO-A", "nobody")
    )
    assert real.json() == made_up.json() and real.json()["accepted"]
    assert client.get("/api/v1/trading/check", params=query("ESCO-A", "ESCO-C")).status_code == 422


def test_only_an_operator_is_told_which_server_is_down(serve, source):
    source.failure = UnreachableError("Redis at store.internal does not answer.")
    client = serve(source, TOKENS, ESCO)
    assert "store.internal" not in client.get("/api/v1/pool").text
    assert "store.internal" in client.get("/api/v1/pool", auth=("", OPERATOR)).text


def test_signing_in_sets_a_cookie_that_is_not_the_token_and_stays_on_this_site(serve, source):
    client = serve(source, TOKENS)
    assert client.post("/login", data={"token": "wrong"}).status_code == 401
    foreign = client.post("/login", data={"token": ESCO}, headers={"sec-fetch-site": "cross-site"})
    assert foreign.status_code == 403
    response = client.post("/login", data={"token": ESCO, "back_to": "//elsewhere.invalid/"})
    cookie = response.headers["set-cookie"]
    assert response.headers["location"] == "/"
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and "supplier" not in cookie
    assert client.get("/operations").status_code == 403
    client.post("/logout")
    assert client.get("/").status_code == 401


def test_a_session_ends_with_its_time_or_its_token():
    tokens = Tokens(Settings(console_tokens=TOKENS))
    session = tokens.new_session(ESCO, now=0)
    assert tokens.by_session(session, SESSION_SECONDS - 1).accounts == {"ESCO-B"}
    assert tokens.by_session(session, SESSION_SECONDS) is None
    assert tokens.by_session(f"9{session}", SESSION_SECONDS) is None
    assert Tokens(Settings(console_tokens=f"{OPERATOR}=operator")).by_session(session, 0) is None


def test_a_token_can_cover_any_ids():
    tokens = Tokens(Settings(console_tokens=f"{ESCO}={quote(ODD_ID)}+%6Fperator"))
    assert tokens.by_token(ESCO).accounts == {ODD_ID, "operator"}


@pytest.mark.parametrize(
    "tokens",
    [
        "secret=operator",
        "secret-0123456789",
        "secret-0123456789=",
        "secret-0123456789=A++B",
        "secret-0123456789=100%",
        "secret-0123456789=%FF",
        "secret-0123456789=operator+A",
        "secret-0123456789=A,secret-0123456789=B",
        " ",
    ],
)
def test_malformed_tokens_are_refused_without_being_repeated(tokens):
    with pytest.raises(BadInputError, match="CITYGATE_CONSOLE_TOKENS: entry") as refusal:
        Tokens(Settings(console_tokens=tokens))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "console.invalid"])
def test_any_other_address_needs_tokens(source, host):
    with pytest.raises(RefusedError, match="CITYGATE_CONSOLE_TOKENS"):
        create_app(source, Settings(http_host=host))
    assert host_allowed("console.invalid", Settings(http_host=host, console_tokens=TOKENS))


def test_on_loopback_only_loopback_names_are_answered(serve, source):
    client = serve(source)
    for host in ("localhost", "LOCALHOST:1", "127.0.0.1:8400", "[::1]:8400"):
        assert client.get("/api/v1/months", headers={"host": host}).status_code == 200
    for host in ("evil.invalid", "127.0.0.1.evil.invalid", "localhost:1@evil.invalid", ""):
        assert client.get("/api/v1/months", headers={"host": host}).status_code == 400

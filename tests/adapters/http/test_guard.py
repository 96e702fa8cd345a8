"""Who may ask: the address, the Host header, the token and the method."""

import socket

import pytest
from asking import serving

from zerocast.adapters.cli import main
from zerocast.adapters.http.access import TOKEN_VARIABLE, Access, listen
from zerocast.adapters.settings.options import RunSettings
from zerocast.models import InputError

TOKEN = "0123456789abcdef+/="


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.setattr("zerocast.adapters.cli.serve.start_logging", lambda as_json: None)
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


def test_only_our_own_names_are_answered_and_nothing_can_be_written(tmp_path):
    with serving(tmp_path, http_hosts=("Risk.test",)) as api:
        for host in ("localhost:1", "127.0.0.1", "[::1]:8080", "risk.test:443"):
            assert api.get("symbols", headers={"Host": host}).status_code == 200
        for host in ("other.test", "localhost.other.test", "127.0.0.1@other.test", "192.0.2.1", ""):
            answer = api.get("symbols", headers={"Host": host})
            assert answer.status_code == 400
            assert "--http-host" in answer.json()["error"]
        for method in ("POST", "PUT", "DELETE", "PATCH", "OPTIONS"):
            assert api.request(method, "bars").status_code == 405
        headers = api.get("symbols", headers={"Origin": "http://other.test"}).headers
        assert "access-control-allow-origin" not in headers
        assert "default-src 'self'" in headers["content-security-policy"]
    assert not list(tmp_path.iterdir())


def test_beyond_loopback_any_number_is_a_name_of_ours():
    access = Access(TOKEN, is_loopback=False)
    assert access.knows("192.0.2.1:8080")
    assert not access.knows("other.test:8080")
    assert TOKEN not in repr(access)


def test_a_token_guards_every_route_and_a_browser_trades_it_for_a_cookie(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    with serving(tmp_path, http_token_file=str(tmp_path / "token")) as api:
        signed = {"Authorization": f"Bearer {TOKEN}"}
        for path in (*api.get("openapi.json", headers=signed).json()["paths"], "/"):
            assert api.get(api.root + path[1:]).status_code == 401
        for wrong in (TOKEN[:-1], f"{TOKEN}x", "é"):
            headers = {"Authorization": f"Bearer {wrong}".encode()}
            assert api.get("symbols", headers=headers).status_code == 401
            assert api.get(api.root, params={"token": wrong}).status_code == 401
        answer = api.get(f"{api.root}?token={TOKEN}")
        assert answer.status_code == 303
        assert "httponly" in answer.headers["set-cookie"].lower()
        assert TOKEN[:16] not in answer.headers["set-cookie"]
        assert api.get("symbols").status_code == 200


def test_a_port_alone_is_on_loopback():
    listener, access = listen(RunSettings(http="0"))
    with listener:
        assert listener.getsockname()[0] == "127.0.0.1"
    assert access.token is None


@pytest.mark.parametrize(
    ("address", "cause"),
    [("0.0.0.0:0", "needs a token"), ("[::]:0", "needs a token"), ("*:0", "needs a token")]
    + [(address, "must be a port") for address in ("localhost", "70000", "::1:0")],
)
def test_an_address_is_refused_before_it_is_bound(address, cause, monkeypatch):
    monkeypatch.delattr(socket, "create_server")
    with pytest.raises(InputError, match=cause):
        listen(RunSettings(http=address))


def test_the_command_says_in_one_line_why_it_cannot_serve(tmp_path, capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = ["serve", str(tmp_path), "--http", str(taken.getsockname()[1])]
        assert main(command) == 2
        assert "neither a state folder nor" in capsys.readouterr().err
        (tmp_path / "snapshots").mkdir()
        assert main(command) == 2
        assert "in use" in capsys.readouterr().err
        monkeypatch.setenv(TOKEN_VARIABLE, "short")
        assert main(command) == 2
        assert "16 or more" in capsys.readouterr().err

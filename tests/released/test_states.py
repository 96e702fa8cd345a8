"""The release's state folders open whole, and go on with the numbers that it gave.

"ticks" has the default models, and was killed with a refit pending. "wall" ran on the wall clock,
through outages and a stall.
"""

import json
import zipfile

import pandas as pd
import pytest
from released.readings import FIXTURES, Service, assert_holds, load, load_lines

from zerocast.adapters.cli import main

STATES = ("ticks", "wall")


def replay(state):
    out = state.with_name("out")
    return main(["replay", str(state), "--out", str(out), "--workers", "0"]), out


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("name", STATES)
def test_replay_gives_what_was_published(name, copy_state, capsys):
    state = copy_state(name)
    before = contents(state)
    status, out = replay(state)
    assert status == 0
    assert "damaged" not in capsys.readouterr().out
    assert contents(state) == before
    for table in ("bars", "forecasts"):
        released = pd.read_parquet(FIXTURES / name / f"{table}.parquet")
        keys = released[["symbol", "start"]]
        rows = keys.merge(pd.read_parquet(out / f"{table}.parquet"), how="left")[released.columns]
        if table == "bars":
            # A missing bar may keep the volume that was seen in it.
            rows.loc[rows["missing"], "volume"] = released["volume"]
        pd.testing.assert_frame_equal(rows, released, rtol=1e-7, atol=1e-14)
    summary = json.loads((out / "summary.json").read_text())
    released = load(f"{name}/summary.json")
    assert_holds(summary["ticks"], released["ticks"])
    for symbol, entry in released["symbols"].items():
        assert not entry.keys() - summary["symbols"][symbol].keys()
        # The tests of significance have been corrected since, so only their keys are held.
        for key in entry.keys() - {"verdict", "comparisons", "tests"}:
            assert_holds(summary["symbols"][symbol][key], entry[key], f"{symbol}.{key}")


@pytest.mark.parametrize("name", STATES)
def test_status_reads_the_state(name, copy_state, capsys):
    state = copy_state(name)
    assert main(["status", str(state), "--json"]) == 1
    assert_holds(json.loads(capsys.readouterr().out), load(f"{name}/status.json"))
    assert main(["status", str(state)]) == 1
    assert load(f"{name}/status.json")["state"] in capsys.readouterr().out


@pytest.mark.parametrize("name", STATES)
def test_live_goes_on_from_the_state(name, copy_state):
    state = copy_state(name)
    archived = pd.concat(map(pd.read_parquet, (state / "forecasts").iterdir()))
    released = load_lines(f"{name}/published.jsonl")
    forecasts = [message for topic, message in released if topic.startswith("forecast/")]
    with Service(state) as service:
        service.send(load_lines(f"{name}/sent.jsonl"))
        service.wait_for_forecasts(forecasts[-1]["start"])
        service.stop()
    assert "damaged" not in service.log
    assert not (state / "damaged").exists()
    assert len(pd.read_parquet(state / "forecasts")) > len(archived)

    # Bars of the journal may or may not be sent again, so only those of the new ticks count.
    since = pd.Timestamp(load_lines(f"{name}/sent.jsonl")[0][1]["ts"], tz="UTC")
    published = {(topic, each.get("start")): each for topic, each in service.messages}
    first_fit = {}
    compared = 0
    for topic, message in released:
        if topic.startswith("status/") or pd.Timestamp(message["end"]) <= since:
            continue
        expected = {key: value for key, value in message.items() if key != "published_at"}
        actual = published[topic, message["start"]]
        assert not message.keys() - actual.keys()
        fit = message.get("params_id")
        if fit != first_fit.setdefault(topic, fit):
            # The pending refit takes effect in the same bar, but its estimates may improve.
            expected = {key: message[key] for key in ("seq", "params_id")}
        assert_holds(actual, expected, f"{topic} {message['start']}")
        compared += 1
    assert compared >= 30


def test_the_fixture_has_a_pending_refit():
    messages = [message for _, message in load_lines("ticks/published.jsonl")]
    assert (
        len({each["params_id"] for each in messages if each["symbol"] == "B" and "seq" in each})
        == 2
    )


def test_a_state_with_an_unknown_setting_is_refused(copy_state, capsys):
    state = copy_state("wall")
    for path in (state / "snapshots").iterdir():
        with zipfile.ZipFile(path) as snapshot:
            members = {name: snapshot.read(name) for name in snapshot.namelist()}
        head = json.loads(members["state.json"])
        head["settings"]["from_the_future"] = head["config"]["from_the_future"] = 1
        members["state.json"] = json.dumps(head)
        with zipfile.ZipFile(path, "w") as snapshot:
            for name, content in members.items():
                snapshot.writestr(name, content)
    assert replay(state)[0] == 2
    assert "from_the_future" in capsys.readouterr().err

"""Make the files in `fixtures/` from simulated ticks. It runs under commit faacebf only.

    python tests/released/make_fixtures.py [surface] [models] [config] [ticks] [wall]

The fixtures record what that release stored and computed, so they are never made again with later
code. The files in `fixtures/config/` are written by hand.
"""

import contextlib
import dataclasses
import io
import json
import shutil
import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import readings
import surface
from readings import FIXTURES, Service

from zerocast import models as zm
from zerocast.adapters.cli import main
from zerocast.adapters.settings import RunSettings, Settings
from zerocast.adapters.state.folder import StateFolder
from zerocast.adapters.state.keeper import Keeper
from zerocast.adapters.state.records import Heard, Link, Woke
from zerocast.adapters.wire import TickEncoder
from zerocast.replay import Market, backtest, simulate_ticks
from zerocast.stream import Engine, Forecast
from zerocast.stream.ticks import Ticks

UTC = ZoneInfo("UTC")
SESSION = "10:00-13:00 UTC"
OPEN = pd.Timestamp("2024-03-04 10:00Z")
BAR = pd.Timedelta("15s")
MARKETS = [Market("A", p_trade=0.8), Market("B", p_trade=0.4)]
KNOWN = ("news",)
SEASON = zm.Spline(3)

MODELS = {
    "tracking_volume": zm.TrackingVolume(),
    "tracking_volume_season": zm.TrackingVolume(covariates=KNOWN, season=SEASON),
    "mem": zm.ZeroAugmentedMEM(2, 1, zeros=zm.ACM(2, 1), season=SEASON),
    "mem_spill": zm.ZeroAugmentedMEM(zeros=zm.ACM(), spill_to_zeros=1, spill_to_mean=1),
    "mem_qml": zm.ZeroAugmentedMEM(errors="gamma", method="qml", covariates=KNOWN),
    "mem_lognormal": zm.ZeroAugmentedMEM(errors="lognormal", zeros=zm.Periodic(3)),
    "linear_mem": zm.LinearMEM(zeros=zm.Trend(), errors="burr"),
    "zero_indicator": zm.ZeroIndicator(zeros=zm.Autologistic(2, 1, covariates=KNOWN)),
    "tick_hurdle": zm.TickHurdle(),
    "tick_hurdle_season": zm.TickHurdle(covariates=KNOWN, season=SEASON),
    "tick_hurdle_no_ticks": zm.TickHurdle(ticks=False),
    "garch_plain": zm.ZeroAdjustedGARCH(zeros=None),
    "garch_t": zm.ZeroAdjustedGARCH(zeros=zm.ACM(), innovations="t", leverage=1, season=SEASON),
    "garch_empirical": zm.ZeroAdjustedGARCH(innovations="empirical", at_zero="skip"),
    "log_garch": zm.LogGARCH(zeros=zm.ACM(), innovations="t", leverage=1, covariates=KNOWN),
    "joint_log_garch": zm.JointLogGARCH(),
    "joint_log_garch_volume": zm.JointLogGARCH(zeros=zm.Constant(), series=("volume",)),
    "mich": zm.MICH(),
    "mich_gaussian": zm.MICH(copula="gaussian", harmonics=2, symmetric=True),
    "mich_plain": zm.MICH(copula="independent", points=(), round_sizes=(), error_correction=False),
}


def write_json(name, content, indent=None):
    path = FIXTURES / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(content, indent=indent) + "\n")


def write_lines(name, rows):
    (FIXTURES / name).write_text("".join(json.dumps(row) + "\n" for row in rows))


def simulated_ticks():
    """One day. B begins ten bars after A, so that their refits fall in different bars."""
    ticks = simulate_ticks(MARKETS, days=1, session=SESSION, seed=7)
    return ticks[(ticks["symbol"] == "A") | (ticks["ts"] >= OPEN + 10 * BAR)]


def between(ticks, first_bar, end_bar):
    return ticks[ticks["ts"].between(OPEN + first_bar * BAR, OPEN + end_bar * BAR, "left")]


def start_of(bar):
    return (OPEN + bar * BAR).strftime("%Y-%m-%dT%H:%M:%SZ")


def make_surface():
    public = surface.public_names()
    commands = ["demo", "inspect", "replay", "diagnose", "fit", "live", "status", "watch"]
    commands += ["feed", "keys", "proxy", "reshard"]
    ticks = between(simulated_ticks(), 0, 80)
    result = backtest(ticks, session=SESSION)
    engine = Engine(session=SESSION)
    output = engine.feed(ticks)
    fit = zm.ZeroAdjustedGARCH().fit(np.random.default_rng(1).normal(size=200))
    instances = {"Engine": engine, "Output": output, "Backtest": result, "Fit": fit}
    instances |= {"Event": output.events[0], "Filter": fit.filter(), "Config": engine.config}
    inventory = {
        "names": {
            name: surface.describe(value, list(public.values())) for name, value in public.items()
        },
        "attributes": {
            name: [each for each in dir(instance) if not each.startswith("_")]
            for name, instance in instances.items()
        },
        "commands": {command: surface.flags(command) for command in commands},
        "run_settings": [field.name for field in dataclasses.fields(RunSettings)],
        "columns": {
            "bars": result.bars.dtypes.astype(str).to_dict(),
            "forecasts": result.forecasts.dtypes.astype(str).to_dict(),
            "output_bars": list(output.bars),
            "output_scored": list(output.scored),
        },
        "forecast_keys": list(output.forecasts[-1]),
    }
    write_json("surface.json", inventory, indent=1)


def observations(model, bars):
    if isinstance(model, zm.MICH):
        spread = ((bars["ask"] - bars["bid"]) / 0.01).round()
        changes = bars[["bid_change", "ask_change"]]
        return changes.to_numpy(), {"spread": spread.shift().bfill().to_numpy()}
    if getattr(model, "series", ()):
        return bars[["log_return", "volume"]].to_numpy(), {}
    if isinstance(model, zm.TickHurdle | zm.ZeroAdjustedGARCH | zm.LogGARCH | zm.JointLogGARCH):
        before = bars.ffill().shift().bfill()
        position = (2 * before["close"] - before["bid"] - before["ask"]) / 0.01
        grid = {"tick": 0.01 / before["close"], "position": position.round().clip(-1, 1)}
        grid["off_grid"] = 0.0 * position
        return bars["log_return"].to_numpy(), {name: grid[name].to_numpy() for name in grid}
    return bars["volume"].to_numpy(), {}


def make_models():
    ticks = simulate_ticks(MARKETS[:1], days=1, seed=3)
    bars = backtest(ticks, session="XNYS", volume=None, returns=None, quotes=None).bars[20:]
    time_of_day = np.arange(len(bars)) / len(bars)
    news = np.random.default_rng(3).gamma(2.0, 2.0, len(bars)).round(3)
    seen, further = slice(0, 1500), slice(1500, 1520)
    for name, model in MODELS.items():
        data, covariates = observations(model, bars)
        covariates["news"] = news
        data = data.astype(float)
        data[1505] = np.nan
        known = {key: values[seen] for key, values in covariates.items()}
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(data[seen], time_of_day=time_of_day[seen], covariates=known)
        later = {
            "data": data[further].tolist(),
            "time_of_day": time_of_day[further].tolist(),
            "covariates": {key: values[further].tolist() for key, values in covariates.items()},
        }
        saved = {"fit": json.loads(fit.to_json()), "filter": json.loads(fit.filter().to_json())}
        expected = {"of_fit": readings.read_fit(fit)}
        expected["of_filter"] = readings.read_filter(fit.filter(), later)
        write_json(f"models/{name}.json", saved | {"bars": later} | expected)


def make_config():
    expected = {}
    for path in sorted((FIXTURES / "config").glob("*.toml")):
        with tempfile.TemporaryDirectory() as out:
            summary = readings.replay_with(path, Path(out))
        named = summary["settings"].keys() & tomllib.loads(path.read_text()).keys()
        settings = {key: summary["settings"][key] for key in sorted(named)}
        expected[path.name] = {"settings": settings, "ticks": summary["ticks"]}
    write_json("config.json", expected, indent=1)


def as_messages(encoder, ticks, first_bar, end_bar):
    """The ticks of some bars, and a heartbeat that closes the last of them."""
    frames = list(encoder.encode(Ticks.from_frame(between(ticks, first_bar, end_bar), UTC)))
    frames.append(encoder.heartbeat((OPEN + end_bar * BAR).value))
    return [[topic.decode(), json.loads(payload)] for topic, payload in frames]


def make_ticks():
    """A service with the default models, stopped once and then killed.

    Both symbols have a refit pending in the last snapshot. That of A takes effect in the journal
    after it, and that of B is still pending at the kill.
    """
    ticks, encoder = simulated_ticks(), TickEncoder()
    options = ("--session", SESSION, "--config", FIXTURES.parent / "delay.toml")
    options[-1].write_text("refit_delay_bars = 30\n")
    with tempfile.TemporaryDirectory() as scratch:
        state = Path(scratch, "state")
        with Service(state, *options) as first:
            first.send(as_messages(encoder, ticks, 0, 500))
            first.wait_for_forecasts(start_of(499))
            first.stop()
        options[-1].unlink()
        with Service(state) as second:
            second.send(as_messages(encoder, ticks, 500, 514))
            second.wait_for_forecasts(start_of(513))
            time.sleep(3)  # For status.json, and the record of what was delivered.
        keep_state("ticks", state, as_messages(encoder, ticks, 514, 530), 529)
    statuses = {m["kind"]: [t, m] for t, m in first.messages if t.startswith("status/")}
    write_lines("status_messages.jsonl", statuses.values())


def make_wall():
    """A service on the wall clock that loses its feed, stalls, sees a halt, and is killed.

    The journal is written as `live` would write it, but at simulated times.
    """
    ticks = simulated_ticks()
    chosen = {"session": SESSION, "clock": "wall", "quotes": False, "warmup_bars": 100}
    chosen |= {"volume": "mem", "returns": "garch", "refit_every": "10min", "refit_delay_bars": 2}
    settings = Settings.read(None, chosen)

    def at(bar):
        return (OPEN + bar * BAR).value

    def apply(record):
        list(keeper.apply(record))

    def hear(first_bar, end_bar):
        for bar in range(first_bar, end_bar):
            heard = Ticks.from_frame(between(ticks, bar, bar + 1), UTC)
            apply(Heard.of(heard, at(bar + 1) - 1, {}))

    with tempfile.TemporaryDirectory() as scratch:
        state = Path(scratch, "state")
        with StateFolder(state) as folder:
            keeper = Keeper(folder, settings, None)
            list(keeper.recover(settings.config()))
            apply(Woke(at(-1)))
            hear(0, 120)
            apply(Link(0, False, at(120)))
            apply(Heard.of(Ticks.from_frame(ticks[:0], UTC), at(126), {"malformed": 2}))
            apply(Link(0, True, at(128)))
            hear(128, 160)
            keeper.close()
            apply(Woke(at(166)))
            hear(166, 175)
            apply(Link(0, False, at(175)))
            apply(Link(0, True, at(178)))
            hear(178, 196)
            keeper._journal.close()
        keep_state("wall", state, as_messages(TickEncoder(), ticks, 196, 206), 205)


def keep_state(name, state, further, last_bar):
    """Keep a state, with what `replay` and `status` say of it, and how `live` goes on from it."""
    folder = FIXTURES / name
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(state, folder / "state")
    out = state.with_name("out")
    assert main(["replay", str(state), "--out", str(out), "--workers", "0"]) == 0
    for table in ("bars", "forecasts"):
        rows = pd.read_parquet(out / f"{table}.parquet")
        # The last bars depend on all the earlier ones, so a sample of those is enough.
        is_kept = (rows["start"] >= rows["start"].max() - 30 * BAR) | (rows.index % 10 == 0)
        kept = rows[is_kept | rows["missing"].fillna(False)]
        kept.to_parquet(folder / f"{table}.parquet", compression="zstd", index=False)
    write_json(f"{name}/summary.json", json.loads((out / "summary.json").read_text()))
    with contextlib.redirect_stdout(io.StringIO()) as text:
        main(["status", str(state), "--json"])
    write_json(f"{name}/status.json", json.loads(text.getvalue()), indent=1)
    with Service(state) as service:
        service.send(further)
        service.wait_for_forecasts(start_of(last_bar))
    write_lines(f"{name}/sent.jsonl", further)
    write_lines(f"{name}/published.jsonl", service.messages)
    if name == "ticks":
        forecasts = [Forecast(message) for message in service.of_kind("forecast")[-2:]]
        write_json("densities.json", [readings.read_forecast(each) for each in forecasts])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("surface", "models", "config", "ticks", "wall"):
        globals()[f"make_{part}"]()

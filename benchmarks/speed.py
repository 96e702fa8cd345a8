"""Every speed beside its peer, measured in one run. `docs/evidence/speed.md` has the method."""

import subprocess
import sys
import time
from pathlib import Path

import speed_engine
import speed_feed
import speed_models
import speed_replay

NIGHT = 17.5 * 3600
BARS_TIMED = {100: 100, 1_000: 50, 10_000: 10}


def say(work: str, result: str, target: str = "", is_met: bool = True) -> None:
    verdict = f"{target}: {'met' if is_met else 'NOT MET'}" if target else ""
    print(f"{work:<38}{result:<62}{verdict}".rstrip(), flush=True)


def duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * factor:.3g} {unit}"


def compare(work: str, ours: float, peer: str, theirs: float, target: float) -> None:
    result = f"{duration(ours)}, {peer} {duration(theirs)}: {theirs / ours:.1f}x"
    say(work, result, f"{target}x", theirs / ours >= target)


def single_models() -> None:
    for name, (model, arguments) in speed_models.GARCHES.items():
        times = speed_models.garch_fit(model, arguments)
        compare(f"{name} fit", times["ours"], "arch", times["arch"], 10)
        say("  outside the compiled loop", duration(times["outside"]))
    bars, peer = speed_models.made_up_bars(), speed_models.arch_step()
    for name, model in speed_models.STEPPED.items():
        times = speed_models.step(model, bars, peer)
        compare(f"Step, {name}", times["ours"], "arch", times["arch"], 50)
    times = speed_models.horizon()
    say("20 simulated bars", f"{duration(times['ours'])}, arch {duration(times['arch'])}")


def models_and_engine() -> None:
    originals = [speed_engine.original(name) for name in speed_engine.NAMES]
    fits = speed_models.volume_fits(originals[0].bars["volume"].to_numpy())
    compare("Volume fit", fits["ours"], "SLSQP", fits["slsqp"], 10)
    ours, theirs = speed_engine.bar_cost(originals, speed_models.arch_step())
    compare("A symbol's bar in the engine", ours, "arch", theirs, 20)
    for size, bars in BARS_TIMED.items():
        delays = speed_engine.delays(originals, size, bars)
        say(f"Delay, {size:,} symbols", ", ".join(f"{k} {duration(v)}" for k, v in delays.items()))
    peak = speed_engine.peak_memory(originals, 5_000)
    say("Memory, 5,000 symbols", f"{peak / 1e9:.2f} GB", "4 GB", peak <= 4e9)
    refit = speed_engine.refit_cost(originals)
    say("A symbol's refit on ten days", f"{duration(refit)}: {NIGHT / refit:,.0f} a night")


def commands() -> None:
    feed = speed_feed.measure()
    for peer in ("recv_multipart", "recv_twice"):
        ratio = feed[f"ratio_to_{peer}"]
        result = f"{feed['zerocast']:,.0f} a second, {peer} {feed[peer]:,.0f}: {ratio:.2f}"
        say("JSON ticks to journal and bars", result, "a third", ratio >= 1 / 3)
    replay = speed_replay.measure()
    ratio = replay["replay_over_pandas"]
    result = f"{duration(replay['replay_s'])}, pandas {duration(replay['pandas_read_s'])}"
    say("replay of the Lean files", f"{result}: {ratio:.1f} times", "within 3", ratio <= 3)
    began, command = time.perf_counter(), Path(sys.executable).with_name("zerocast")
    subprocess.run([command, "--help"], check=True, stdout=subprocess.DEVNULL)
    say("zerocast --help", duration(time.perf_counter() - began))


if __name__ == "__main__":
    single_models()
    models_and_engine()
    commands()

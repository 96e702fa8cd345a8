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


def engine() -> None:
    originals = [speed_engine.original(name) for name in speed_engine.NAMES]
    fits = speed_models.volume_fits(originals[0].bars["volume"].to_numpy())
    compare("Volume fit", fits["ours"], "SLSQP", fits["slsqp"], 10)
    ours, theirs = speed_engine.bar_cost(originals, speed_models.arch_step())
    compare("A symbol's bar in the engine", ours, "arch", theirs, 20)
    for size, bars in BARS_TIMED.items():
        delays = speed_engine.delays(originals, size, bars)
        say(f"Delay, {size:,} symbols", ", ".join(f"{k} {duration(v)}" for k, v in delays.items()))
    first, ordinary = speed_engine.after_a_night(originals, 10_000)
    result = (
        f"{duration(first)}, an ordinary bar {duration(ordinary)}: {first / ordinary:.1f} times"
    )
    say("After a night, 10,000 symbols", result, "within 1.5", first <= 1.5 * ordinary)
    peak = speed_engine.peak_memory(originals, 5_000)
    say("Memory, 5,000 symbols", f"{peak / 1e9:.2f} GB", "4 GB", peak <= 4e9)
    refit = speed_engine.refit_cost(originals)
    say("A symbol's refit on ten days", f"{duration(refit)}: {NIGHT / refit:,.0f} a night")


def feeds() -> None:
    rates = speed_feed.measure()
    ratio = rates["single"] / rates["recv_twice"]
    result = f"{rates['single']:,.0f} a second, two recv {rates['recv_twice']:,.0f}: {ratio:.2f}"
    say("JSON ticks to journal and bars", result, "0.3", ratio >= 0.3)
    say("  in arrays of 100", f"{rates['arrays']:,.0f} a second", "2e6", rates["arrays"] >= 2e6)
    say("  as binary columns", f"{rates['binary']:,.0f} a second")


def replays() -> None:
    """The targets are for the clock. On a busy machine, only the CPU times mean anything."""
    ours, theirs = speed_replay.against_pandas()
    ratio = ours.wall / theirs.wall
    result = f"{duration(ours.wall)}, pandas {duration(theirs.wall)}: {ratio:.1f} times"
    say("replay of the Lean files", result, "within 3", ratio <= 3)
    say("  in CPU time", f"{duration(ours.cpu)}, pandas {duration(theirs.cpu)}")
    for work, target, ours, theirs in speed_replay.against_the_release():
        compare(work, ours.wall, "the release", theirs.wall, target)
        say("  in CPU time", f"{duration(ours.cpu)}, the release {duration(theirs.cpu)}")
    for name, cpu, memory in speed_replay.growth():
        result = f"{cpu:.1f} times the CPU time, {memory:.1f} times the memory"
        say(f"Ten times the {name}", result, "within 10", max(cpu, memory) <= 10)


def start_up() -> None:
    began, command = time.perf_counter(), Path(sys.executable).with_name("zerocast")
    subprocess.run([command, "--help"], check=True, stdout=subprocess.DEVNULL)
    say("zerocast --help", duration(time.perf_counter() - began))
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import zerocast.replay"], check=True)
    say("import zerocast.replay", duration(time.perf_counter() - began))


if __name__ == "__main__":
    parts = {each.__name__: each for each in (single_models, engine, feeds, replays, start_up)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""How long it takes to leave a position, and how far the price may move meanwhile.

Time is counted in *usual bars*: a bar counts for as much as its time of day usually trades,
relative to the day's mean. From many past starts, the symbol's own tape shows how many usual bars
passed until the needed volume had traded. That keeps its zeros, its blocks and its clustering.
"""

import math

import numpy as np

from zerocast.models.common.arrays import Floats, called, inlined

STARTS = 256
_LEVEL_SD = 0.3
"""Of the log of a symbol's volume in the weeks ahead, which its short tape cannot show."""
_NODES = 12


@called
def exit_durations(
    volumes: Floats, times: Floats, needed: float, bars_a_day: float, durations: Floats
) -> None:
    """Fill `durations` with the usual bars until `needed` had traded, from starts spread evenly.

    A start at a busier pace than today's has to trade more. The tape is read as a loop, so that
    late starts and very large orders come to an end too.

    Args:
        volumes: Cumulative, from 0. The last is positive.
        times: The usual bars at the same points, from 0.
    """
    size = len(volumes) - 1
    expected = needed / volumes[size] * size
    near = int(min(max(expected, 40 * size / times[size], 1), size))
    far = int(min(max(2 * near, bars_a_day * size / times[size]), size))
    pace_now = _pace(volumes, times, size, near, far)
    for number in range(STARTS):
        start = number * size // STARTS
        pace = _pace(volumes, times, start, near, far)
        target = volumes[start] + needed * pace / pace_now
        durations[number] = along_loop(volumes, times, target) - times[start]


@inlined
def widened(median: float, quantile: float, z: float, tape_length: float) -> float:
    """A quantile of the duration, with the doubt of a tape that holds few such exits.

    In logs, its distance d from the median becomes √(d² + (z s)² w), where z is the normal
    quantile, s is `_LEVEL_SD`, and w = 1 / (1 + tape_length / (10 median)).
    """
    doubt = 1 / (1 + tape_length / (10 * median))
    return median * math.exp(
        math.sqrt(math.log(quantile / median) ** 2 + (z * _LEVEL_SD) ** 2 * doubt)
    )


@called
def exit_variance(
    usual_bars: Floats, variances: Floats, night: float, now: float, duration: float
) -> float:
    """∫ x(t)² dσ²(t), where the share x that is left falls from 1 to 0 in step with the volume.

    Args:
        usual_bars: Cumulative through a day, from 0.
        variances: Those of the return, cumulative at the same times of day.
        night: The variance from a close to the next open.
        now: The usual bars of today that have passed.
        duration: Of the exit, in usual bars.
    """
    total = 0.0
    before = _variance_until(usual_bars, variances, night, now)
    for node in range(_NODES):
        time = now + duration * (node + 1) / _NODES
        after = _variance_until(usual_bars, variances, night, time)
        total += (1 - (node + 0.5) / _NODES) ** 2 * (after - before)
        before = after
    return total


@called
def along_loop(xs: Floats, ys: Floats, x: float) -> float:
    """The first y at which x is reached, on cumulative curves that repeat after their ends."""
    last = len(xs) - 1
    laps = math.ceil(x / xs[last]) - 1
    x = min(x - laps * xs[last], xs[last])
    low, high = 0, last
    while high - low > 1:
        middle = (low + high) // 2
        if xs[middle] < x:
            low = middle
        else:
            high = middle
    share = (x - xs[low]) / (xs[high] - xs[low]) if xs[high] > xs[low] else 0.0
    return laps * ys[last] + ys[low] + share * (ys[high] - ys[low])


@inlined
def _variance_until(usual_bars: Floats, variances: Floats, night: float, time: float) -> float:
    return along_loop(usual_bars, variances, time) + night * np.ceil(time / usual_bars[-1])


@inlined
def _pace(volumes: Floats, times: Floats, end: int, near: int, far: int) -> float:
    """A geometric mean of the volume per usual bar over two spans, each drawn toward the whole."""
    mean = volumes[-1] / times[-1]
    lately = _before(volumes, end, near) / _before(times, end, near)
    today = _before(volumes, end, far) / _before(times, end, far)
    return math.sqrt((min(lately, 4 * today) + 0.3 * today + 0.02 * mean) * (today + 0.05 * mean))


@inlined
def _before(cumulative: Floats, end: int, span: int) -> float:
    if end >= span:
        return cumulative[end] - cumulative[end - span]
    return cumulative[end] + cumulative[-1] - cumulative[end - span - 1]

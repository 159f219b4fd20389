"""A recording's level over time, against the clock where it has one."""

from typing import TYPE_CHECKING

import numpy as np

from rtbank.metering.clock import DAY_S
from rtbank.metering.levels import Intervals, Levels
from rtbank_designs.support.arrays import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LINES = 5
_MAX_TICKS = 9
_TICK_STEPS_S = [unit * n for unit in (1, 60) for n in (1, 2, 5, 10, 15, 30)]
_TICK_STEPS_S += [3600 * n for n in (1, 2, 3, 6, 12)] + [DAY_S * 2**n for n in range(14)]


def draw_history(axes: "Axes", levels: Levels, intervals: Intervals) -> None:
    """The first few metrics, or else the total. Gaps are left empty, and nights are shaded."""
    totals = {
        f"L{levels.weighting}eq": intervals.total_leq_db,
        f"L{levels.weighting}{levels.time_weighting[0].upper()}max": intervals.total_max_db,
    }
    usual = [name for name in ("LAeq", "LAFmax", "LAF90") if name in intervals.metrics]
    names = usual if len(intervals.metrics) > _MAX_LINES and usual else [*intervals.metrics]
    lines = {name: intervals.metrics[name] for name in names[:_MAX_LINES]}
    lines = lines if len(lines) > 1 else totals | lines
    ends_s = np.where(np.r_[intervals.start_s[1:], 0] > intervals.end_s, np.nan, intervals.end_s)
    times_s = np.column_stack([intervals.start_s, intervals.end_s, ends_s]).ravel()
    for name, levels_db in lines.items():
        is_mean = name.endswith("eq")
        style = {"label": name, "linewidth": 1.4 if is_mean else 0.8, "zorder": 3 + is_mean}
        axes.plot(times_s, np.repeat(_loudest(levels_db), 3), scalex=False, **style)  # type: ignore[arg-type]
    if levels.clock and (hours := levels.settings.get("periods")):
        span_s = intervals.start_s[0] - DAY_S, intervals.end_s[-1] + DAY_S
        mornings_s = levels.clock.times_s(span_s[0], span_s[1] + DAY_S, DAY_S, 3600 * hours[0])
        for index, dusk_s in enumerate(levels.clock.times_s(*span_s, DAY_S, 3600 * hours[2])):
            dawn_s = next(time_s for time_s in mornings_s if time_s > dusk_s)
            axes.axvspan(dusk_s, dawn_s, color="0.9", label=None if index else "Night")
    which = "\nloudest channel" if levels.channels > 1 else ""
    axes.set(ylabel=f"Level ({levels.unit}){which}")
    axes.grid(alpha=0.3)
    axes.legend(ncols=6, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    time_axis(axes, levels, intervals)
    axes.set_xlabel("")


def time_axis(axes: "Axes", levels: Levels, intervals: Intervals) -> None:
    """Time runs evenly. Its ticks are on the clock, so one step differs where the clocks change."""
    start_s, end_s = float(intervals.start_s[0]), float(intervals.end_s[-1])
    if not (clock := levels.clock):
        axes.set(xlim=(start_s, end_s), xlabel="Time (s)")
        return
    step_s = next(step for step in _TICK_STEPS_S if (end_s - start_s) / step <= _MAX_TICKS)
    ticks_s = clock.times_s(start_s, end_s + 1e-6, step_s)
    times, labels, before = [clock.at(tick_s + 1e-3) for tick_s in ticks_s], [], None
    for time in times:
        day = f"\n{time:%Y-%m-%d}" if time.date() != before else ""
        labels.append(f"{time:%H:%M}" + f":{time:%S}" * (step_s < 60) + day)
        before = time.date()
    axes.set_xticks(ticks_s, labels)
    axes.set(xlim=(start_s, end_s), xlabel="Clock time")


def _loudest(levels_db: Reals) -> Reals:
    return np.asarray(np.fmax.reduce(levels_db, axis=1))

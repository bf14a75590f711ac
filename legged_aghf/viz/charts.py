"""Charts of a plan against time: its steps, forces, speed, and how near its joints come to their limits."""

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from legged_aghf.arrays import Array, norm
from legged_aghf.model.joints import joints_of
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, weight
from legged_aghf.viz.scene import FORCE, PATH, leg_colour

MOST_CYCLES = 16  # with more, single steps cannot be told apart, and the charts show their envelope
ENVELOPE_CYCLES = 2  # over which that is taken: the fewest that hide the rhythm of the steps


def plain(text: str) -> str:
    """Return a user's name such that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def is_long(plan: Plan) -> bool:
    """Return whether a plan has too many steps to show each one."""
    return max(map(len, plan.stance)) > MOST_CYCLES + 1


def _window(plan: Plan) -> int:
    """Return the number of samples over which a long plan is summarised; 1 for a short one."""
    return ENVELOPE_CYCLES * len(plan.time) // max(map(len, plan.stance)) if is_long(plan) else 1


def _envelope(plan: Plan, values: Array) -> Array:
    return maximum_filter1d(values, _window(plan))


def _speed(plan: Plan) -> Array:
    """Return the speed (n,) [m/s] over the ground, averaged over a gait cycle so that sway does not count."""
    cycle = len(plan.time) // max(*map(len, plan.stance), 4)
    return norm(uniform_filter1d(plan.velocity[:, :2], max(cycle, 1), axis=0, mode="nearest"))


def summary(plan: Plan) -> str:
    """Return a plan's main figures, in one line."""
    speed, rise = _speed(plan), plan.feet[-1, :, 2].mean() - plan.feet[0, :, 2].mean()
    distance, steps = (speed[1:] * np.diff(plan.time)).sum(), sum(max(len(phases) - 1, 0) for phases in plan.stance)
    climb = f", {abs(rise):.2f} m {'up' if rise > 0 else 'down'}" if abs(rise) > 0.02 else ""
    peaks = f"up to {speed.max():.2f} m/s, and {norm(plan.forces).max():.0f} N on a foot"
    return f"{distance:.1f} m in {plan.duration:.1f} s and {steps} footsteps{climb}; {peaks}"


def _legend(axes: Axes) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), fontsize=7, frameon=False, labelspacing=0.15)


def steps(axes: Axes, plan: Plan, _: Robot | None) -> None:
    """Draw when each foot is down; for a long plan, the heights of the CoM and of the ground under it."""
    if is_long(plan):
        axes.plot(plan.time, plan.position[:, 2], color=PATH, lw=1, label="CoM")
        axes.plot(plan.time, -_envelope(plan, -plan.feet[..., 2].min(axis=1)), color="0.55", lw=1, label="lowest foot")
        axes.set_ylabel("height\n[m]")
        _legend(axes)
        return
    for i, phases in enumerate(plan.stance):
        spans = [(landing, liftoff - landing) for landing, liftoff in phases]
        axes.broken_barh(spans, (i - 0.4, 0.8), color=leg_colour(i))
    axes.set_yticks(range(len(plan.legs)), [plain(name[:8]) for name in plan.legs], fontsize=7)
    axes.set(ylim=(len(plan.legs) - 0.5, -0.5), ylabel="stance")


def forces(axes: Axes, plan: Plan, robot: Robot | None) -> None:
    """Draw each foot's vertical force; for a long plan, the peaks of any foot's."""
    if is_long(plan):
        axes.plot(
            plan.time, _envelope(plan, plan.forces[..., 2].max(axis=1)), color=FORCE, lw=1, label="peak on a foot"
        )
    else:
        for i in range(len(plan.legs)):
            axes.plot(plan.time, plan.forces[:, i, 2], color=leg_colour(i), lw=1)
    if robot:
        axes.axhline(weight(robot), color="0.4", lw=0.8, ls=":", label="weight")
        _legend(axes)
    axes.set(ylabel="force z\n[N]", ylim=(0, None))


def speed(axes: Axes, plan: Plan, _: Robot | None) -> None:
    """Draw the CoM's speed over the ground."""
    axes.plot(plan.time, _speed(plan), color=PATH, lw=1)
    axes.set(ylabel="mean speed\n[m/s]", ylim=(0, max(1.1 * _speed(plan).max(), 0.1)))


def joint_use(plan: Plan, robot: Robot | None) -> dict[str, Array]:
    """Return for each kind of limit that a robot has the largest share (n,) that any joint uses of it.

    A joint uses none of its range in the middle, and all of it at either end.
    """
    if robot is None or plan.joints is None or robot.legs[0].mechanism is None:
        return {}
    limits, joints = joints_of(robot), plan.joints
    with np.errstate(invalid="ignore"):  # of a joint that has no range
        of_range = np.nan_to_num(np.abs(2 * joints.position - limits.low - limits.high) / (limits.high - limits.low))
    shares = {"range": of_range, "speed": joints.velocity / limits.speed, "torque": joints.torque / limits.torque}
    return {name: np.abs(share).max(axis=1) for name, share in shares.items() if share.any()}


def joint_limits(axes: Axes, plan: Plan, robot: Robot | None) -> None:
    """Draw how near the joints come to their limits."""
    for (name, share), colour in zip(joint_use(plan, robot).items(), ("C4", "C9", "C3"), strict=False):
        axes.plot(plan.time, 100 * _envelope(plan, share), color=colour, lw=1, label=name)
    axes.axhline(100, color="0.4", lw=0.8, ls=":")
    axes.set(ylabel="joints\n[% of limit]", ylim=(0, max(110, axes.get_ylim()[1])))
    _legend(axes)

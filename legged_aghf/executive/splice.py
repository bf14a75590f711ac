"""Cut a plan short at its start, or concatenate it with another that joins it."""

from dataclasses import replace
from typing import Any

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.timing import remainder
from legged_aghf.initial_guess.warm_start import delayed
from legged_aghf.model.plan import Plan, SolePlan

SAME_INSTANT = 2e-5  # s; ``Plan.state_at`` moves a join by less than this, onto a contact switch


def spliced(old: Plan, first: float, join: float, new: Plan) -> Plan:
    """Return ``old`` from its sample at ``first`` [s] until ``join`` [s], and then ``new``, which starts there."""
    kept, lead = (old.time >= first) & (old.time < join - SAME_INSTANT), join - first

    def both(before: Array, after: Array) -> Array:
        return np.concatenate([before[kept], after])

    samples: dict[str, Any] = {
        key: both(getattr(old, key), getattr(new, key))
        for key in ("position", "velocity", "angular_velocity", "feet", "forces")
    }
    same_sign = np.sign(old.sample(join).orientation @ new.orientation[0])  # q and -q are one rotation
    joints = new.joints
    if joints and old.joints:
        keys = "position", "velocity", "torque"
        tracks: dict[str, Any] = {key: both(getattr(old.joints, key), getattr(joints, key)) for key in keys}
        joints = replace(joints, **tracks)
    if new.soles and old.soles:
        same_signs = np.sign(
            (old.soles.orientation[old.time.searchsorted(join - SAME_INSTANT)] * new.soles.orientation[0]).sum(axis=1)
        )
        turns = both(old.soles.orientation, same_signs[:, None] * new.soles.orientation)
        samples["soles"] = SolePlan(turns, both(old.soles.torque, new.soles.torque))
    pairs = zip(remainder(old.stance, first), new.stance, strict=True)
    return replace(
        new,
        time=both(old.time - first, new.time + lead),
        orientation=both(old.orientation, same_sign * new.orientation),
        stance=tuple(_joined(before, lead, after + lead) for before, after in pairs),
        joints=joints,
        _memory=new._memory and delayed(new._memory, lead),
        **samples,
    )


def rest_of(plan: Plan, first: float) -> Plan:
    """Return a plan from its sample at ``first`` [s] on."""
    kept = plan.time >= first
    keys = "position", "orientation", "velocity", "angular_velocity", "feet", "forces"
    samples: dict[str, Any] = {key: getattr(plan, key)[kept] for key in keys}
    if joints := plan.joints:
        samples["joints"] = replace(
            joints, position=joints.position[kept], velocity=joints.velocity[kept], torque=joints.torque[kept]
        )
    if plan.soles:
        samples["soles"] = SolePlan(plan.soles.orientation[kept], plan.soles.torque[kept])
    return replace(plan, time=plan.time[kept] - first, stance=remainder(plan.stance, first), _memory=None, **samples)


def _joined(before: Array, join: float, after: Array) -> Array:
    """Return one leg's stance times (m, 2) [s]. A stance that runs through the join is one stance."""
    before = np.minimum(before[before[:, 0] < join - SAME_INSTANT], join)
    if len(before) and len(after) and after[0, 0] - before[-1, 1] < SAME_INSTANT:
        return np.vstack([before[:-1], (before[-1, 0], after[0, 1]), after[1:]])
    return np.vstack([before, after])

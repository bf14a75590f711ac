"""The body passes through the scenario's keyframes."""

import numpy as np

from legged_aghf.arrays import interpolate
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.keyframes import keyframe_table
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

ADVICE = "check the keyframes, which are in world axes", Advice.MORE_TIME
POSITION = Condition("a keyframe's position", "m", ADVICE, from_user=True)
ORIENTATION = Condition("a keyframe's orientation", "rad", ADVICE, from_user=True)
POSITION_TOLERANCE, ORIENTATION_TOLERANCE = 5e-4, 2e-3  # m and rad, as for the goal


def terms(context: Context) -> list[Term]:
    """Return an equality for each coordinate that a keyframe gives, at the mesh node that lies on its time."""
    if not context.scenario.keyframes:
        return []
    times, poses = keyframe_table(context.scenario.keyframes)
    node = np.abs(context.schedule.times - times[:, None]).argmin(axis=1)
    poses[:, 5] += 2 * np.pi * np.rint((context.base.pose[node, 2] - poses[:, 5]) / (2 * np.pi))
    columns, given = np.hstack([context.index.position[node], context.index.angles[node]]), ~np.isnan(poses)
    scale = np.broadcast_to(np.repeat([1 / context.units.length, 1.0], 3), poses.shape)[given]
    return [Linear.rows("keyframes", Kind.ZERO, 1.0, (columns[given], scale), offset=scale * poses[given])]


def check(evidence: Evidence) -> list[Violation]:
    """Compare the plan with each keyframe."""
    if not evidence.scenario.keyframes:
        return []
    plan, (times, poses) = evidence.plan, keyframe_table(evidence.scenario.keyframes)
    errors = np.where(
        np.isnan(poses), 0.0, interpolate(plan.time, np.hstack([plan.position, evidence.rpy]), times) - poses
    )
    moved, turned = np.abs(errors[:, :3]).max(axis=1), np.abs(np.angle(np.exp(1j * errors[:, 3:]))).max(axis=1)
    at = plan.time.searchsorted(times - 1e-9), None
    return evidence.worst(POSITION, moved, POSITION_TOLERANCE, at) + evidence.worst(
        ORIENTATION, turned, ORIENTATION_TOLERANCE, at
    )

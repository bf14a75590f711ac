"""Word a failure: the constraint in the way, where, and what to try."""

from legged_aghf.planning.verify import Violation

_SLOWER = "allow more time or more steps"
ADVICE = {
    "reach": "take more steps or bring the goal nearer",
    "least reach": "choose lower obstacles or shorter flights",
    "foot drop": "choose lower obstacles, or lower swing_height or min_foot_drop",
    "body clearance": "choose a goal whose straight line avoids the obstacle, or lower body_clearance",
    "foot clearance": "choose a goal whose straight line avoids the obstacle",
    "friction": f"{_SLOWER}, or check the terrain's friction",
    "force limit": "keep more feet down for longer, or raise max_force",
    "joint torque": "keep more feet down for longer",
    "foot speed": "lengthen the swings or take more steps",
    "tilt": "try a gait with more feet down, or raise max_tilt",
    "joint range": "take more steps, or choose lower obstacles",
    "joint reach": "take more steps, or shorten reach to what the links allow",
    "edge margin": "lower edge_margin or move the given feet",
    "ground contact": "move the given feet onto known ground",
    "foothold steepness": "choose gentler ground",
}


def _blame(violation: Violation) -> float:
    """A curve that is far out of reach also strains forces and speeds without bound, so only lengths count in full."""
    return violation.relative if violation.unit == "m" else min(violation.relative, 0.5)


def explain(violations: list[Violation]) -> str:
    """Name up to three violations. Physical limits come first, since a failed replay is only their symptom."""
    ranked = sorted(violations, key=lambda violation: (violation.name not in ADVICE, -_blame(violation)))
    causes = [violation for violation in ranked if violation.name in ADVICE][:3] or ranked[:1]
    advice = ADVICE.get(causes[0].name, f"{_SLOWER}, or keep more feet down")
    return f"{'; '.join(map(str, causes))}. To get a plan, {advice}"

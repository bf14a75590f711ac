"""Refuse a trip over level ground that friction cannot carry out in the time given, before any solve."""

from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.gait import patterns
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import per_leg
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.steps.pace import has_flight
from legged_aghf.terrain.shapes import Flat


def check_grip(scenario: Scenario) -> None:
    """Raise ``infeasible`` if a gait that always has a foot down would slip, whatever its steps.

    The cone says ``|x''| <= friction (g + z'')``. Integrated against ``T/2 - t`` over the duration T, the left side is
    the way beyond what the two ends' velocities cover. On the right, the legs bound how far the CoM can rise.
    """
    robot, start, goal, duration = scenario.robot, scenario.start, scenario.goal, scenario.duration
    if duration is None or scenario.gait.name in (None, "stand") or not isinstance(scenario.terrain, Flat):
        return
    if isinstance(start, Join) or has_flight(patterns(robot)[str(scenario.gait.name)]):
        return
    move = goal.position[:2] - start.position[:2]
    beyond = float(norm(move - duration * (start.velocity + goal.velocity)[:2] / 2))
    highest = float((norm(per_leg(robot, "hip")) + per_leg(robot, "reach")[:, 1]).max())
    pressing = -GRAVITY[2] * duration**2 / 4 + duration * abs(goal.velocity[2] - start.velocity[2]) / 2 + 2 * highest
    if beyond > scenario.terrain.friction * pressing:
        legs = ", ".join(leg.name for leg in robot.legs)
        raise PlanningError(
            "infeasible",
            f"friction of legs {legs} cannot hold from t = 0 to {duration:g} s: going {norm(move):.3g} m in that time "
            f"needs more than {beyond / pressing:.2g}, and the terrain has {scenario.terrain.friction:g}. "
            "To get a plan, allow more time, or leave duration out",
        )

"""The spans of a plan in which a leap has begun, and must be seen through."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.contacts import ContactSchedule
from legged_aghf.model.gait import has_flight, patterns
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import pendulum_time
from legged_aghf.model.scenario import Scenario, may_leap

#: Pendulum times before the first foot lifts, from which the body is thrown forward; and after the last one lands, in
#: which it is caught again.
PUSH_OFF, CATCH = 3.0, 3.0


def leap_spans(scenario: Scenario, plan: Plan) -> Array:
    """Return the times (leaps, 2) [s] between which no other plan can take over."""
    pattern = patterns(scenario.robot).get(str(scenario.gait.name))
    # A gait with no flight of its own may begin with the leap of an earlier plan, even if leaps are now turned off.
    if not may_leap(scenario) and (pattern is None or has_flight(pattern)):
        return np.empty((0, 2))
    contacts, unit = ContactSchedule.from_stance(plan.stance, plan.duration), pendulum_time(scenario.robot)
    first, _, last = contacts.leaps(unit).T
    times = contacts.switch_times
    begins = np.maximum(times[first], times[first + 1] - PUSH_OFF * unit)
    return np.column_stack([begins, np.minimum(times[last + 1], times[last] + CATCH * unit)])

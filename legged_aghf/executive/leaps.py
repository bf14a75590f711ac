"""The spans of a plan in which a leap has begun, and must be seen through."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.contacts import ContactSchedule
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import pendulum_time
from legged_aghf.model.scenario import Scenario, may_leap

#: Pendulum times before the first foot lifts, from which the body is thrown forward; and after the last one lands, in
#: which it is caught again.
PUSH_OFF, CATCH = 3.0, 3.0


def leap_spans(scenario: Scenario, plan: Plan) -> Array:
    """Return the times (leaps, 2) [s] between which no other plan can take over."""
    if not may_leap(scenario):
        return np.empty((0, 2))
    contacts, unit = ContactSchedule.from_stance(plan.stance, plan.duration), pendulum_time(scenario.robot)
    first, _, last = contacts.leaps(unit).T
    times = contacts.switch_times
    begins = np.maximum(times[first], times[first + 1] - PUSH_OFF * unit)
    return np.column_stack([begins, np.minimum(times[last + 1], times[last] + CATCH * unit)])

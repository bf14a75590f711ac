"""From a scenario to a verified plan: schedule, first curve, action, flow, samples, verification."""

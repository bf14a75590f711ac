"""Carry a tray up the stairs: a cost of your own keeps the torso level."""

from dataclasses import replace

import numpy as np

import legged_aghf as la

steps = la.Boxes([la.Box(np.array([0.7 + 0.3 * i, 9.0]), height=0.07 * (i + 1)) for i in range(3)])
stairs = replace(la.load_scenario("go2_stairs"), terrain=steps)  # on its 12 cm steps the legs are too short for this
level = la.Cost("level", lambda s: s.rpy[:, :2], weight=200)  # roll and pitch, squared and summed over time

for name, plan in (("usual", la.plan(stairs)), ("level", la.plan(stairs, costs=[level]))):
    x, y = plan.orientation[:, 0], plan.orientation[:, 1]
    print(f"{name}: the torso tilts by up to {np.degrees(2 * np.arcsin(np.hypot(x, y))).max():.1f} degrees")

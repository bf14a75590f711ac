"""Take a bow, and then look to the left: keyframes give parts of the pose at given times."""

import numpy as np
from scipy.spatial.transform import Rotation

import legged_aghf as la

keyframes = [la.Keyframe(1.0, z=0.24, pitch=0.3), la.Keyframe(2.0, pitch=0.0, yaw=0.3)]
here = la.State(np.zeros(2))
plan = la.plan(la.Scenario(la.load_robot("go2"), la.Flat(), la.Gait("stand"), here, here, 3.0, keyframes=keyframes))

for t in (1.0, 2.0):
    roll, pitch, yaw = Rotation.from_quat(plan.sample(t).orientation).as_euler("xyz")
    print(f"at {t:.0f} s: height {plan.sample(t).position[2]:.3f} m, pitch {pitch:.2f} rad, yaw {yaw:.2f} rad")

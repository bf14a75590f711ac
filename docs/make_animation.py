"""Make the README's animation: ``python docs/make_animation.py GO2.urdf G1.urdf docs/demo.gif``.

It joins two plans into one file, so it uses some internal functions. For one plan, call ``legged_aghf.animate``.
"""

import sys

import numpy as np

from legged_aghf import Box, Boxes, Scenario, State, load_robot, plan
from legged_aghf.viz.animation import captioned, write_gif
from legged_aghf.viz.rendering import frames

SIZE, FRAME, COLOURS = (560, 330), 0.06, 96  # pixels and seconds; these keep the file under 5 MB

gap, duct = Box(x=[0.7, 1.4], hole=True), Box(x=[2.7, 2.95], bottom=0.37, height=0.5)
stairs = [Box(x=[3.9 + 0.3 * k, 4.2 + 0.3 * k], bottom=0.14 * k + 0.08, height=0.14 * (k + 1)) for k in range(4)]
building = Boxes([gap, duct, *stairs, Box(x=[5.1, 9], bottom=0.62, height=0.7)], friction=0.7)
go2 = Scenario(load_robot(sys.argv[1]), building, "trot", State([0, 0]), State([5.8, 0], level=0.7), leaps=True)
steps = Boxes([Box(x=[0.45 + 0.28 * k, 9], height=0.15 * (k + 1)) for k in range(3)], friction=0.7)
g1 = Scenario(load_robot(sys.argv[2]), steps, "walk", State([0, 0]), State([1.35, 0]))

film = []
for scenario, title in ((go2, "Go2: a leap, a low duct, and stairs to the next floor"), (g1, "G1: stairs")):
    motion = plan(scenario)
    flies = motion.time[~motion.forces.any(axis=(1, 2))]
    times = [0.0]
    while times[-1] < motion.duration:  # a leap is shown in real time, and the rest twice as fast
        times.append(times[-1] + FRAME * (1 if np.any(np.abs(flies - times[-1]) < 0.6) else 2))
    for image, step in zip(
        frames(scenario.robot, scenario.terrain, motion, np.array(times), SIZE), np.gradient(times), strict=True
    ):
        film.append(captioned(image, title + " (2x speed)" * bool(step > 1.5 * FRAME)))
write_gif(film, sys.argv[3], FRAME, COLOURS)

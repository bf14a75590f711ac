"""The weight of every cost, per unit of time and in normalised units. A scenario's ``weights`` multiply these."""

import numpy as np

FORCE_RATE = 0.05  # more gives smoother forces, and a body that bounces more
FORCE = np.array([0.6, 0.6, 0.2])  # x, y, z: more shares the load evenly, and keeps forces upright in their cones
ACCELERATION = 0.5  # more steadies the CoM, at the expense of posture
POSTURE = np.array([1.0, 1.0, 3.0])  # x, y, z of a foot from its nominal place, for four legs: more stiffens the stance
ATTITUDE = 6.0  # more holds the torso at its natural angles, and takes larger forces
ANGULAR_RATE = 1.5  # more damps the torso's rocking
SWING = 0.1  # more holds a swing to its shape, and a stride to its natural length
ROUTE = np.array([0.1, 0.6])  # along the route and across it: less cuts its corners, more fights the body's sway
CLEARANCE = 30.0  # of the soft constraint that keeps the body further from obstacles than the hard one does
CROUCH = 300.0  # of the soft constraint that keeps the body up after a leap: more lands harder
TIPPING = 100.0  # of the one that keeps all feet loaded then: more brakes over a longer way
AT_REST = 20.0  # a first or last node at rest counts for this many units of time, so that the robot stands well there
RESTING_CLEARANCE = 2.0  # likewise for the clearance of a final pose that is free: more leans further from a wall

# While durations are free, on each phase's relative change from its preferred duration:
GAIT_TIMING = 3.0  # in a named gait: more keeps its rhythm more even
ROUGH_TIMING = 6.0  # added on the roughest ground, where the slower pace serves the controller
GUESSED_TIMING = 0.3  # in a leap, and for a user's stance times, which are only guesses
TIME = 0.1  # on the squared duration itself: more gives shorter motions, and larger forces

# With soles:
#: The torque about a sole's centre, in x, y and z. A sole is narrow, so the first counts most. Less sways the body
#: less, and leaves a controller less of the sole.
PRESSURE = np.array([1500.0, 300.0, 100.0])
TORQUE_RATE = 2.0  # more moves the centre of pressure more smoothly
UPRIGHT = 300.0  # added to ATTITUDE. A rigid body could balance by rocking, but a humanoid's legs would undo that
BOUNCE = 10.0  # added to ACCELERATION along z. A rigid body could balance by bobbing, which would load its knees
SWING_ACCELERATION = 3.0  # more keeps a swing smoother, so that the body must give way to a limit in its place
SOLE_ANGLES, SOLE_RATES = 1.0, 0.2  # of a swinging sole: less tilts it sooner to spare the ankle

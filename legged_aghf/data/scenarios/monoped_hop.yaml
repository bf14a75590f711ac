# TOWR's hopper example: same start, goal and phases.
robot: monoped
terrain:
  type: flat
  friction: 0.5
gait:
  stance:
    leg: [[0, 0.4], [0.6, 1.0], [1.2, 1.6], [1.8, 2.0]]
duration: 2.0
start: {position: [0, 0, 0.5], rpy: [0, 0, 0]}
goal: {position: [1, 0, 0.5], rpy: [0, 0, 0]}

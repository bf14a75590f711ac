# The goal is the start.
robot: go2
terrain:
  type: flat
  friction: 0.6
gait: trot
start: {position: [0, 0]}
goal: {position: [0, 0]}

# A quarter turn with a side step.
robot: go2
terrain:
  type: flat
  friction: 0.6
gait: trot
start: {position: [0, 0]}
goal: {position: [0.5, 1.0], yaw: 1.5708}

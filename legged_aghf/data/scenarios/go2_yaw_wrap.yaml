# From 170 to -170 degrees is a turn of 20, not 340.
robot: go2
terrain:
  type: flat
  friction: 0.6
gait: trot
start: {position: [0, 0], yaw: 2.967}
goal: {position: [-1, 0], yaw: -2.967}

# Six legs across a slope.
robot: hexapod
terrain:
  type: slope
  gradient: [0.1, 0.15]
  friction: 0.6
gait: tripod
start: {position: [0, 0]}
goal: {position: [1, 0]}

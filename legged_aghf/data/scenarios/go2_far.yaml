# Ten metres: the number of steps must follow the distance.
robot: go2
terrain:
  type: flat
  friction: 0.6
gait: trot
start: {position: [0, 0]}
goal: {position: [10, 0]}

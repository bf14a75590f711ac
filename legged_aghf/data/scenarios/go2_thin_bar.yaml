# A bar 4 cm wide: smoothing must not erase it.
robot: go2
terrain:
  type: boxes
  friction: 0.6
  boxes:
    - {x: [0.75, 0.79], height: 0.1}
gait: trot
start: {position: [0, 0]}
goal: {position: [1.5, 0]}

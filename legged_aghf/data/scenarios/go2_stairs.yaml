# Three 12 cm risers with 30 cm treads.
robot: go2
terrain:
  type: boxes
  friction: 0.6
  boxes:
    - {x: [0.7, 1.0], height: 0.12}
    - {x: [1.0, 1.3], height: 0.24}
    - {x: [1.3, 9], height: 0.36}
gait: trot
start: {position: [0, 0]}
goal: {position: [2, 0]}

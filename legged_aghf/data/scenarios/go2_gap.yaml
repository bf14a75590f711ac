# A 15 cm gap with no floor.
robot: go2
terrain:
  type: boxes
  friction: 0.6
  boxes:
    - {x: [0.8, 0.95], hole: true}
gait: trot
start: {position: [0, 0]}
goal: {position: [1.8, 0]}

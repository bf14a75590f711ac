# A 70 cm gap with no floor, which no step spans. The robot walks up to it, leaps, and walks on.
robot: go2
terrain:
  type: boxes
  friction: 0.7
  boxes:
    - {x: [0.9, 1.6], hole: true}
gait: trot
leaps: true
start: {position: [0, 0]}
goal: {position: [2.5, 0]}

# TOWR's stairs and default goal.
robot: anymal
terrain:
  type: boxes
  friction: 0.5
  boxes:
    - {x: [1.0, 1.4], height: 0.2}
    - {x: [1.4, 2.4], height: 0.4}
gait: trot
start: {position: [0, 0]}
goal: {position: [2.0, 0]}

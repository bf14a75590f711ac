# One 5 cm step.
robot: biped
terrain:
  type: boxes
  friction: 0.5
  boxes:
    - {x: [0.5, 9], height: 0.05}
gait: walk
start: {position: [0, 0]}
goal: {position: [1, 0]}

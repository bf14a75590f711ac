# A humanoid finds its way through a door and up a step.
robot: g1
terrain:
  type: boxes
  friction: 0.7
  boxes:
    - {x: [1.1, 1.2], y: [-9, 9], height: 1.5}
    - {x: [1.1, 1.2], y: [0.3, 1.3], height: 0}
    - {x: [2.1, 9], height: 0.12}
gait: walk
start: {position: [0, 0]}
goal: {position: [2.8, 0.4]}

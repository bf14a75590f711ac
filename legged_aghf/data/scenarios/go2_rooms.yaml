# Through a door, up steps to a landing and down again. The goal is behind two walls.
robot: go2
terrain:
  type: boxes
  friction: 0.7
  boxes:
    - {x: [1.1, 1.2], y: [-9, 9], height: 0.5}
    - {x: [1.1, 1.2], y: [0.4, 1.2], height: 0}
    - {x: [3.05, 3.25], y: [-9, 9], height: 0.6}
    - {x: [2.1, 4.2], y: [-1.2, 0], height: 0.1}
    - {x: [2.42, 3.88], y: [-1.2, 0], height: 0.2}
    - {x: [2.74, 3.56], y: [-1.2, 0], height: 0.3}
gait: trot
start: {position: [0, -0.4]}
goal: {position: [5.1, 0.3], yaw: 0.8}

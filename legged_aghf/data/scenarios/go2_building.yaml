# A Go2 crawls under a duct, and takes open stairs to the floor above its start.
robot: go2
terrain:
  type: boxes
  friction: 0.7
  boxes:
    - {x: [-1.2, 1.9], y: [-0.9, -0.8], height: 1.0}  # a corridor, with the duct across it
    - {x: [-1.2, 1.9], y: [0.8, 0.9], height: 1.0}
    - {x: [-1.3, -1.2], y: [-0.9, 0.9], height: 1.0}
    - {x: [0.9, 1.15], y: [-0.8, 0.8], bottom: 0.37, height: 0.7}
    - {x: [3.4, 3.7], y: [1.2, 2.4], height: 0.14}  # the stairs
    - {x: [3.1, 3.4], y: [1.2, 2.4], bottom: 0.22, height: 0.28}
    - {x: [2.8, 3.1], y: [1.2, 2.4], bottom: 0.36, height: 0.42}
    - {x: [2.5, 2.8], y: [1.2, 2.4], bottom: 0.5, height: 0.56}
    - {x: [2.2, 2.5], y: [1.2, 2.4], bottom: 0.64, height: 0.7}
    - {x: [1.9, 2.2], y: [1.2, 2.4], bottom: 0.78, height: 0.84}
    - {x: [1.6, 1.9], y: [1.2, 2.4], bottom: 0.92, height: 0.98}
    - {x: [-1.3, 1.6], y: [-0.9, 2.4], bottom: 1.0, height: 1.12}  # the upper floor
gait: trot
start: {position: [0, 0]}
goal: {position: [0, 0], yaw: -1.57, level: 1.12}

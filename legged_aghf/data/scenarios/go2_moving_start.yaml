# Already under way, far from the origin.
robot: go2
terrain:
  type: flat
  height: 35.0
  friction: 0.6
gait: trot
start: {position: [512.0, -340.0, 35.28], rpy: [0, 0, 0.5], velocity: [0.44, 0.24, 0]}
goal: {position: [513.3, -339.3], yaw: 0.5}

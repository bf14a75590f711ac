# Whole-body flight phases.
robot: go2
terrain:
  type: flat
  friction: 0.6
gait: {name: pronk, cycles: 4}
start: {position: [0, 0]}
goal: {position: [0.8, 0]}

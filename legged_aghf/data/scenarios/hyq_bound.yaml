# An 83 kg robot; no solver setting may need changing for it.
robot: hyq
terrain:
  type: flat
  friction: 0.6
gait: bound
start: {position: [0, 0]}
goal: {position: [2, 0]}

# A 2.5 kg robot; no solver setting may need changing for it.
robot: solo12
terrain:
  type: flat
  friction: 0.6
gait: walk
start: {position: [0, 0]}
goal: {position: [0.6, 0]}

# Fan, Liu and Belabbas, table 1: three hops on flat ground. Seven equal phases are our reading
# of its 1:1 timing; mass and inertia are those it gives for two legs.
robot: hopper1
terrain:
  type: flat
  friction: 1.0
gait:
  stance:
    leg1: [[0.0, 0.2857], [0.5714, 0.8571], [1.1429, 1.4286], [1.7143, 2.0]]
duration: 2.0
start: {position: [0, 0, 0.75], rpy: [0, 0, 0], velocity: [0.5, 0, 0], feet: {leg1: [0, 0]}}
goal: {position: [1.5, 0, 0.75], rpy: [0, 0, 0], velocity: [0.5, 0, 0], feet: {leg1: [1.5, 0]}}

# Fan, Liu and Belabbas, table 2: three hops on z = 0.1 cos(4 pi x), leg 2 shifted by -0.05 s.
robot: hopper2
terrain:
  type: sinusoid
  amplitude: 0.1
  wavelength: 0.5
  friction: 1.0
gait:
  stance:
    leg1: [[0.0, 0.2857], [0.5714, 0.8571], [1.1429, 1.4286], [1.7143, 2.0]]
    leg2: [[0.0, 0.2357], [0.5214, 0.8071], [1.0929, 1.3786], [1.6643, 2.0]]
duration: 2.0
start: {position: [0, 0, 0.85], rpy: [0, 0, 0], velocity: [0.5, 0, 0], feet: {leg1: [0, 0], leg2: [0, 0]}}
goal: {position: [2, 0, 0.85], rpy: [0, 0, 0], velocity: [0.5, 0, 0], feet: {leg1: [2, 0], leg2: [2, 0]}}

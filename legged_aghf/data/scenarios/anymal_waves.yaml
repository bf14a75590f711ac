# A trot across waves, ending off to one side and turned.
robot: anymal
terrain:
  type: sinusoid
  amplitude: 0.05
  wavelength: 1.0
  friction: 0.5
gait:
  stance:
    LF: [[0.0, 0.3], [0.552, 0.9], [1.152, 1.5], [1.752, 2.1], [2.352, 2.7], [2.952, 3.552]]
    RF: [[0.0, 0.6], [0.852, 1.2], [1.452, 1.8], [2.052, 2.4], [2.652, 3.0], [3.252, 3.552]]
    LH: [[0.0, 0.6], [0.852, 1.2], [1.452, 1.8], [2.052, 2.4], [2.652, 3.0], [3.252, 3.552]]
    RH: [[0.0, 0.3], [0.552, 0.9], [1.152, 1.5], [1.752, 2.1], [2.352, 2.7], [2.952, 3.552]]
duration: 3.552
start: {position: [0, 0]}
goal: {position: [2, 0.4], yaw: 0.4}

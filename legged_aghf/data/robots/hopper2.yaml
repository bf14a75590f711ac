# The planar hopper of Fan, Liu and Belabbas with two legs. The links of 0.6 m are our choice.
name: hopper2
planar: true
mass: 2.0
inertia: 1.0
body_clearance: 0.3
legs:
  - name: leg1
    hip: [0, 0, 0]
    nominal: [0, 0, -0.75]
    reach: [0, 1.0]
    links: {thigh: 0.6, calf: 0.6, knee: forward, joints: [{name: leg1_hip}, {name: leg1_knee}]}
  - name: leg2
    hip: [0, 0, 0]
    nominal: [0, 0, -0.75]
    reach: [0, 1.0]
    links: {thigh: 0.6, calf: 0.6, knee: forward, joints: [{name: leg2_hip}, {name: leg2_knee}]}

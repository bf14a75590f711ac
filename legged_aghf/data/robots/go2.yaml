# Unitree Go2: all links of its public URDF (example-robot-data), standing, about the CoM.
# Hip is the abduction joint; reach follows from the knee's range and the 0.0955 m side offset.
# Joint names, limits and link masses are the URDF's; a link's mass includes its rotor and the calf's its foot.
name: go2
mass: 16.085
inertia: [[0.17647, 0, -0.01654], [0, 0.50867, 0], [-0.01654, 0, 0.55862]]
body_clearance: 0.14
swing_height: 0.06
min_foot_drop: 0.15
max_foot_speed: 5.0
max_tilt: 0.7
max_force: 300
com_offset: [-0.0009, 0, -0.0196]
legs:
  - name: LF
    hip: [0.1943, 0.0465, 0.0196]
    nominal: [0.1943, 0.142, -0.2772]
    reach: [0.14, 0.39]
    links:
      side_offset: 0.0955
      thigh: 0.213
      calf: 0.213
      foot_radius: 0.02
      joints:
        - {name: FL_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, mass: 0.767}
        - {name: FL_thigh_joint, range: [-1.5708, 3.4907], max_torque: 23.7, mass: 1.241}
        - {name: FL_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, mass: 0.194}
  - name: RF
    hip: [0.1943, -0.0465, 0.0196]
    nominal: [0.1943, -0.142, -0.2772]
    reach: [0.14, 0.39]
    links:
      side_offset: -0.0955
      thigh: 0.213
      calf: 0.213
      foot_radius: 0.02
      joints:
        - {name: FR_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, mass: 0.767}
        - {name: FR_thigh_joint, range: [-1.5708, 3.4907], max_torque: 23.7, mass: 1.241}
        - {name: FR_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, mass: 0.194}
  - name: LH
    hip: [-0.1925, 0.0465, 0.0196]
    nominal: [-0.1925, 0.142, -0.2772]
    reach: [0.14, 0.39]
    links:
      side_offset: 0.0955
      thigh: 0.213
      calf: 0.213
      foot_radius: 0.02
      joints:
        - {name: RL_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, mass: 0.767}
        - {name: RL_thigh_joint, range: [-0.5236, 4.5379], max_torque: 23.7, mass: 1.241}
        - {name: RL_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, mass: 0.194}
  - name: RH
    hip: [-0.1925, -0.0465, 0.0196]
    nominal: [-0.1925, -0.142, -0.2772]
    reach: [0.14, 0.39]
    links:
      side_offset: -0.0955
      thigh: 0.213
      calf: 0.213
      foot_radius: 0.02
      joints:
        - {name: RR_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, mass: 0.767}
        - {name: RR_thigh_joint, range: [-0.5236, 4.5379], max_torque: 23.7, mass: 1.241}
        - {name: RR_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, mass: 0.194}

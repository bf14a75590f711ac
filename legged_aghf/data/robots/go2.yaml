# Unitree Go2: all links of its public URDF (example-robot-data), standing, about the CoM.
# Hip is the abduction joint; reach follows from the knee's range and the 0.0955 m side offset.
# Joint names, limits and link masses are the URDF's; a link's mass includes its rotor and the calf's its foot.
# The shapes hold its collision meshes, as `legged-aghf robot` fits them.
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
shapes:
  - {link: torso, start: [0.2873, 0.0003, -0.032], end: [-0.0744, 0.0415, -0.0069], radius: 0.0682}
  - {link: torso, start: [0.1123, -0.0268, 0.0272], end: [0.2429, -0.0001, 0.0337], radius: 0.0807}
  - {link: torso, start: [-0.1055, -0.0748, -0.011], end: [0.1751, -0.0449, -0.0488], radius: 0.0419}
  - {link: torso, start: [0.1749, 0.0081, 0.0319], end: [-0.0512, -0.0206, 0.0138], radius: 0.0901}
  - {link: torso, start: [0.1535, 0.0246, 0.0181], end: [-0.0596, 0.0313, 0.0223], radius: 0.0815}
  - {link: torso, start: [0.3047, -0.005, 0.0581], end: [-0.105, -0.0546, 0.062], radius: 0.0375}
  - {link: torso, start: [-0.1151, 0.0852, 0.0365], end: [-0.1155, 0.0664, -0.0313], radius: 0.0295}
  - {link: torso, start: [-0.0189, -0.0332, -0.0188], end: [0.1673, -0.0258, -0.0353], radius: 0.0555}
  - {link: torso, start: [-0.101, 0.0031, -0.0312], end: [0.0624, -0.0691, -0.0084], radius: 0.0397}
  - {link: torso, start: [-0.1123, -0.0785, 0.0445], end: [-0.111, 0.0498, 0.0684], radius: 0.0326}
  - {link: torso, start: [0.2341, -0.0189, -0.0379], end: [0.0686, -0.05, 0.0173], radius: 0.0616}
  - {link: torso, start: [-0.1012, -0.0442, -0.0308], end: [0.3171, 0.003, 0.0116], radius: 0.0385}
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
        - {name: FL_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, max_speed: 30.1, mass: 0.767}
        - {name: FL_thigh_joint, range: [-1.5708, 3.4907], max_torque: 23.7, max_speed: 30.1, mass: 1.241}
        - {name: FL_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, max_speed: 15.7, mass: 0.194}
      shapes: &left
        - {link: thigh, start: [-0.0064, -0.0154, -0.1074], end: [-0.0028, -0.0245, 0.0136], radius: 0.051}
        - {link: thigh, start: [-0.0058, -0.0115, -0.1445], end: [-0.004, -0.0053, -0.1955], radius: 0.0354}
        - {link: thigh, start: [0.021, -0.0307, 0.0067], end: [-0.022, -0.0308, -0.0106], radius: 0.0426}
        - {link: thigh, start: [0.0281, -0.0399, -0.0305], end: [-0.0189, -0.0408, 0.0134], radius: 0.0356}
        - {link: calf, start: [0.021, 0.0002, -0.1582], end: [0.0027, -0.0002, -0.0029], radius: 0.0171}
        - {link: calf, start: [0.0088, 0.0001, -0.0645], end: [-0.0066, -0.0008, 0.0035], radius: 0.0174}
        - {link: calf, start: [0.0013, -0.0002, -0.0576], end: [0.0049, -0.0003, 0.0188], radius: 0.0151}
        - {link: calf, start: [0.0128, 0.0002, -0.1739], end: [0.0141, 0.0, -0.163], radius: 0.0184}
        - {link: foot, start: [-0.0137, -0.0007, -0.2135], end: [0.0021, -0.0005, -0.2234], radius: 0.0216}
        - {link: foot, start: [0.0075, 0.0014, -0.1952], end: [0.0077, 0.0007, -0.1914], radius: 0.026}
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
        - {name: FR_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, max_speed: 30.1, mass: 0.767}
        - {name: FR_thigh_joint, range: [-1.5708, 3.4907], max_torque: 23.7, max_speed: 30.1, mass: 1.241}
        - {name: FR_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, max_speed: 15.7, mass: 0.194}
      shapes: &right
        - {link: thigh, start: [-0.0064, 0.0154, -0.1074], end: [-0.0028, 0.0245, 0.0136], radius: 0.051}
        - {link: thigh, start: [-0.0058, 0.0115, -0.1445], end: [-0.004, 0.0053, -0.1955], radius: 0.0354}
        - {link: thigh, start: [0.021, 0.0307, 0.0067], end: [-0.022, 0.0308, -0.0106], radius: 0.0426}
        - {link: thigh, start: [0.0281, 0.0399, -0.0305], end: [-0.0189, 0.0408, 0.0134], radius: 0.0356}
        - {link: calf, start: [0.021, -0.0002, -0.1582], end: [0.0027, 0.0002, -0.0029], radius: 0.0171}
        - {link: calf, start: [0.0088, -0.0001, -0.0645], end: [-0.0066, 0.0008, 0.0035], radius: 0.0174}
        - {link: calf, start: [0.0013, 0.0002, -0.0576], end: [0.0049, 0.0003, 0.0188], radius: 0.0151}
        - {link: calf, start: [0.0128, -0.0002, -0.1739], end: [0.0141, 0.0, -0.163], radius: 0.0184}
        - {link: foot, start: [-0.0137, 0.0007, -0.2135], end: [0.0021, 0.0005, -0.2234], radius: 0.0216}
        - {link: foot, start: [0.0075, -0.0014, -0.1952], end: [0.0077, -0.0007, -0.1914], radius: 0.026}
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
        - {name: RL_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, max_speed: 30.1, mass: 0.767}
        - {name: RL_thigh_joint, range: [-0.5236, 4.5379], max_torque: 23.7, max_speed: 30.1, mass: 1.241}
        - {name: RL_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, max_speed: 15.7, mass: 0.194}
      shapes: *left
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
        - {name: RR_hip_joint, range: [-1.0472, 1.0472], max_torque: 23.7, max_speed: 30.1, mass: 0.767}
        - {name: RR_thigh_joint, range: [-0.5236, 4.5379], max_torque: 23.7, max_speed: 30.1, mass: 1.241}
        - {name: RR_calf_joint, range: [-2.7227, -0.83776], max_torque: 45.43, max_speed: 15.7, mass: 0.194}
      shapes: *right

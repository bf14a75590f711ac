# Unitree G1 with 29 joints, as `legged-aghf robot` writes it from its public URDF (example-robot-data), without meshes.
name: g1
mass: 33.341142  # kg, all links
inertia: [[3.476912, 0.000168, 0.277776], [0.000168, 3.166902, -0.000833], [0.277776, -0.000833, 0.61482]]  # kg m^2, of the standing robot about its CoM
com_offset: [0.048023, 8.2e-05, -0.074236]  # the CoM in the base link's axes
body_clearance: 0.396592  # least height of the CoM over the ground below it
swing_height: 0.044277  # raise it if the feet scuff
min_foot_drop: 0.284635  # a foot stays this far below its hip
max_force: 654.153206  # N on one foot
max_foot_speed: 2.490994  # m/s
max_tilt: 0.35  # rad from upright
held:  # these joints are in no leg, and the controller must keep them at these angles
  waist_yaw_joint: 0.0
  waist_roll_joint: 0.0
  waist_pitch_joint: 0.0
  left_shoulder_pitch_joint: 0.0
  left_shoulder_roll_joint: 0.3
  left_shoulder_yaw_joint: 0.0
  left_elbow_joint: 0.0
  left_wrist_roll_joint: 0.0
  left_wrist_pitch_joint: 0.0
  left_wrist_yaw_joint: 0.0
  right_shoulder_pitch_joint: 0.0
  right_shoulder_roll_joint: -0.3
  right_shoulder_yaw_joint: 0.0
  right_elbow_joint: 0.0
  right_wrist_roll_joint: 0.0
  right_wrist_pitch_joint: 0.0
  right_wrist_yaw_joint: 0.0
shapes:  # capsules that hold the URDF's collision shapes
  - {link: torso, start: [0.0893, -0.2056, 0.1805], end: [0.1676, -0.2061, 0.1804], radius: 0.0367}
  - {link: torso, start: [-0.0338, 0.0533, 0.4265], end: [-0.0579, 0.2048, 0.202], radius: 0.0424}
  - {link: torso, start: [-0.0655, -0.0538, 0.317], end: [-0.0536, -0.0076, 0.5426], radius: 0.0681}
  - {link: torso, start: [0.0027, 0.2104, 0.1814], end: [0.163, 0.2057, 0.1816], radius: 0.0404}
  - {link: torso, start: [-0.0925, -0.0743, 0.2848], end: [-0.0838, -0.0007, -0.0356], radius: 0.041}
  - {link: torso, start: [-0.049, 0.035, 0.3198], end: [-0.0457, 0.029, 0.2246], radius: 0.1154}
  - {link: torso, start: [-0.0313, -0.1952, 0.1978], end: [-0.0313, -0.1952, 0.1978], radius: 0.0563}
  - {link: torso, start: [-0.0329, -0.0319, 0.1645], end: [-0.0274, -0.0541, 0.3211], radius: 0.0943}
  - {link: torso, start: [-0.0711, -0.0276, 0.0117], end: [-0.0268, 0.0214, 0.0107], radius: 0.0601}
  - {link: torso, start: [-0.0449, -0.1465, 0.352], end: [-0.047, -0.2005, 0.196], radius: 0.0422}
  - {link: torso, start: [-0.0453, -0.0009, -0.0423], end: [-0.0293, -0.0228, 0.0029], radius: 0.0611}
  - {link: torso, start: [-0.0254, -0.0012, 0.5435], end: [-0.0335, -0.0134, 0.2075], radius: 0.0645}
  - {link: torso, start: [-0.0215, 0.1887, 0.1925], end: [-0.0527, 0.1769, 0.319], radius: 0.0417}
  - {link: torso, start: [-0.0753, 0.0371, 0.0335], end: [-0.0785, 0.0349, 0.475], radius: 0.0661}
  - {link: torso, start: [0.0326, -0.207, 0.1816], end: [0.0152, -0.2099, 0.1799], radius: 0.0487}
  - {link: torso, start: [-0.0501, 0.1526, 0.3698], end: [-0.0421, 0.1499, 0.3626], radius: 0.0434}
  - {link: torso, start: [-0.055, -0.1458, 0.3732], end: [-0.0857, -0.0376, 0.3738], radius: 0.0415}
  - {link: torso, start: [-0.0241, 0.0095, 0.5072], end: [-0.0546, 0.0021, 0.5351], radius: 0.0698}
  - {link: torso, start: [-0.0438, 0.1858, 0.1695], end: [-0.0298, 0.2145, 0.1895], radius: 0.0403}
  - {link: torso, start: [-0.0257, 0.0681, 0.1323], end: [-0.0852, 0.049, -0.0088], radius: 0.0398}
legs:
  - name: left
    hip: [-0.048023, 0.118424, -0.028464]  # in body axes from the CoM
    nominal: [-0.036499, 0.118424, -0.660987]  # the foot's contact point when standing
    reach: [0.385303, 0.672628]  # least and greatest distance from the hip
    sole: {x: [-0.046896, 0.119894], y: [-0.024846, 0.024848]}  # back and front, right and left, from the point under the ankle
    chain:
      ankle: 0.034992  # from the last joint down to the sole
      joints:  # the URDF's own angles; a placeholder limit is left out
        - name: left_hip_pitch_joint
          origin: [0.0, -0.054054, 0.0]  # from the joint before, with every joint at zero
          axis: [0.0, 1.0, 0.0]
          standing: -0.419157
          range: [-2.5307, 2.8798]
          max_torque: 88.0
          max_speed: 32.0
          mass: 1.35
          centre: [0.002741, 0.047791, -0.02606]
          inertia: [0.001811, 0.001419, 0.001281]
          shapes:
            - {link: hip, start: [-0.0039, 0.0501, -0.0171], end: [0.0009, 0.0517, -0.044], radius: 0.0532}
            - {link: hip, start: [0.0038, 0.0201, 0.0098], end: [-0.0201, 0.0199, -0.006], radius: 0.0364}
            - {link: hip, start: [0.0187, 0.0148, -0.0318], end: [0.0189, 0.0811, -0.0311], radius: 0.0326}
        - name: left_hip_roll_joint
          origin: [0.0, 0.052, -0.030465]
          axis: [0.984744, 0.0, 0.17401]
          standing: 0.0
          range: [-0.5236, 2.9671]
          max_torque: 139.0
          max_speed: 20.0
          mass: 1.52
          centre: [0.044659, -0.001045, -0.081405]
          inertia: [0.002489, 0.002412, 0.001547]
          shapes:
            - {link: hip, start: [0.0425, 0.0016, -0.071], end: [0.0473, -0.0003, 0.0056], radius: 0.0513}
            - {link: hip, start: [0.0152, 0.0206, -0.1052], end: [0.0228, -0.0279, -0.105], radius: 0.0369}
            - {link: hip, start: [0.0602, 0.0119, -0.0796], end: [0.0577, -0.0149, -0.0741], radius: 0.0544}
        - name: left_hip_yaw_joint
          origin: [0.046218, 0.0, -0.117876]
          axis: [-0.17401, 0.0, 0.984744]
          standing: 0.0
          range: [-2.7576, 2.7576]
          max_torque: 88.0
          max_speed: 32.0
          mass: 1.702
          centre: [-0.030591, -0.010981, -0.158522]
          inertia: [0.006519, 0.007612, 0.002408]
          shapes:
            - {link: thigh, start: [-0.0007, 0.0013, -0.04], end: [-0.0324, -0.0074, -0.1628], radius: 0.0602}
            - {link: thigh, start: [-0.0318, 0.0137, -0.0335], end: [0.0234, -0.01, -0.0201], radius: 0.0447}
            - {link: thigh, start: [-0.0472, -0.0094, -0.197], end: [-0.0558, -0.0079, -0.1594], radius: 0.0537}
            - {link: thigh, start: [-0.0384, -0.0163, -0.0208], end: [0.022, 0.0239, -0.0079], radius: 0.0364}
        - name: left_knee_joint
          origin: [-0.04622, 0.002149, -0.188255]
          axis: [0.0, 1.0, 0.0]
          standing: 0.850624
          range: [-0.087267, 2.8798]
          max_torque: 139.0
          max_speed: 20.0
          mass: 1.932
          centre: [0.005457, 0.003964, -0.12074]
          inertia: [0.011329, 0.011277, 0.001517]
          shapes:
            - {link: calf, start: [-0.0122, 0.0044, -0.0348], end: [0.0086, 0.0001, -0.2791], radius: 0.0435}
            - {link: calf, start: [0.0335, -0.0118, -0.1163], end: [0.0322, 0.0128, 0.0063], radius: 0.043}
            - {link: calf, start: [-0.0164, 0.0204, 0.022], end: [-0.0245, -0.0249, -0.1112], radius: 0.0309}
            - {link: calf, start: [0.0104, -0.0002, -0.1996], end: [0.0208, -0.0032, -0.0862], radius: 0.0504}
        - name: left_ankle_pitch_joint
          origin: [0.0, -9.4e-05, -0.30001]
          axis: [0.0, 1.0, 0.0]
          standing: -0.431467
          range: [-0.87267, 0.5236]
          max_torque: 35.0
          max_speed: 30.0
          mass: 0.074
          centre: [-0.007269, 0.0, 0.011137]
          inertia: [8.0e-06, 1.9e-05, 1.3e-05]
          shapes:
            - {link: calf, start: [-0.0144, 0.0001, -0.0159], end: [0.0033, 0.0001, 0.001], radius: 0.0135}
            - {link: calf, start: [0.0034, -0.0003, -0.018], end: [-0.0077, 0.0, 0.0008], radius: 0.0133}
        - name: left_ankle_roll_joint
          origin: [0.0, 0.0, -0.017558]
          axis: [1.0, 0.0, 0.0]
          standing: 0.0
          range: [-0.2618, 0.2618]
          max_torque: 35.0
          max_speed: 30.0
          mass: 0.608
          centre: [0.026505, 0.0, -0.016425]
          inertia: [0.000223, 0.001616, 0.001667]
          shapes:
            - {link: foot, start: [-0.05, -0.0251, -0.0301], end: [-0.05, -0.025, -0.03], radius: 0.0052}
            - {link: foot, start: [-0.05, 0.0251, -0.03], end: [-0.05, 0.0249, -0.03], radius: 0.0052}
            - {link: foot, start: [0.12, -0.03, -0.03], end: [0.12, -0.03, -0.03], radius: 0.0052}
            - {link: foot, start: [0.12, 0.03, -0.03], end: [0.12, 0.03, -0.03], radius: 0.0052}
  - name: right
    hip: [-0.048023, -0.118589, -0.028464]
    nominal: [-0.036499, -0.118589, -0.660987]
    reach: [0.385303, 0.672628]
    sole: {x: [-0.046896, 0.119894], y: [-0.024846, 0.024848]}
    chain:
      ankle: 0.034992
      joints:
        - name: right_hip_pitch_joint
          origin: [0.0, 0.054054, 0.0]
          axis: [0.0, 1.0, 0.0]
          standing: -0.419157
          range: [-2.5307, 2.8798]
          max_torque: 88.0
          max_speed: 32.0
          mass: 1.35
          centre: [0.002741, -0.047791, -0.02606]
          inertia: [0.001811, 0.001419, 0.001281]
          shapes:
            - {link: hip, start: [-0.0045, -0.0399, -0.0137], end: [-0.001, -0.058, -0.0333], radius: 0.0553}
            - {link: hip, start: [0.0063, -0.0201, 0.0092], end: [0.0164, -0.0397, -0.0561], radius: 0.0379}
        - name: right_hip_roll_joint
          origin: [0.0, -0.052, -0.030465]
          axis: [0.984744, 0.0, 0.17401]
          standing: 0.0
          range: [-2.9671, 0.5236]
          max_torque: 139.0
          max_speed: 20.0
          mass: 1.52
          centre: [0.044659, 0.001045, -0.081405]
          inertia: [0.002489, 0.002412, 0.001547]
          shapes:
            - {link: hip, start: [0.0414, 0.0033, -0.0762], end: [0.0473, -0.0005, 0.0053], radius: 0.0518}
            - {link: hip, start: [0.0575, 0.0116, -0.0784], end: [0.0593, -0.0147, -0.0737], radius: 0.0538}
            - {link: hip, start: [0.0206, 0.0187, -0.0984], end: [0.0195, -0.0209, -0.1002], radius: 0.0408}
        - name: right_hip_yaw_joint
          origin: [0.046218, 0.0, -0.117876]
          axis: [-0.17401, 0.0, 0.984744]
          standing: 0.0
          range: [-2.7576, 2.7576]
          max_torque: 88.0
          max_speed: 32.0
          mass: 1.702
          centre: [-0.030591, 0.010981, -0.158522]
          inertia: [0.006519, 0.007612, 0.002408]
          shapes:
            - {link: thigh, start: [-0.0005, 0.0001, -0.0424], end: [-0.0284, 0.0066, -0.1478], radius: 0.0605}
            - {link: thigh, start: [-0.0304, 0.0065, -0.1941], end: [-0.062, 0.0111, -0.1915], radius: 0.0545}
            - {link: thigh, start: [0.0304, -0.0174, -0.0168], end: [0.0237, 0.0197, -0.0167], radius: 0.0395}
            - {link: thigh, start: [-0.0247, -0.0101, -0.0312], end: [-0.0254, 0.0174, -0.0315], radius: 0.0474}
        - name: right_knee_joint
          origin: [-0.04622, -0.002149, -0.188255]
          axis: [0.0, 1.0, 0.0]
          standing: 0.850624
          range: [-0.087267, 2.8798]
          max_torque: 139.0
          max_speed: 20.0
          mass: 1.932
          centre: [0.005457, -0.003964, -0.12074]
          inertia: [0.011329, 0.011277, 0.001517]
          shapes:
            - {link: calf, start: [0.0125, -0.0004, -0.1878], end: [0.0308, -0.0074, -0.017], radius: 0.049}
            - {link: calf, start: [-0.0174, 0.0008, -0.0533], end: [0.0078, 0.0, -0.2842], radius: 0.0401}
            - {link: calf, start: [-0.0235, -0.0127, -0.0695], end: [-0.0058, -0.0218, 0.0233], radius: 0.0341}
            - {link: calf, start: [0.044, -0.0049, 0.0006], end: [0.0192, 0.0024, -0.2476], radius: 0.0409}
        - name: right_ankle_pitch_joint
          origin: [0.0, 9.4e-05, -0.30001]
          axis: [0.0, 1.0, 0.0]
          standing: -0.431467
          range: [-0.87267, 0.5236]
          max_torque: 35.0
          max_speed: 30.0
          mass: 0.074
          centre: [-0.007269, 0.0, 0.011137]
          inertia: [8.0e-06, 1.9e-05, 1.3e-05]
          shapes:
            - {link: calf, start: [-0.0139, 0.0, -0.0179], end: [0.0049, 0.0, -0.0136], radius: 0.0125}
            - {link: calf, start: [-0.0135, -0.0001, -0.0058], end: [0.0055, -0.0001, 0.0049], radius: 0.0121}
        - name: right_ankle_roll_joint
          origin: [0.0, 0.0, -0.017558]
          axis: [1.0, 0.0, 0.0]
          standing: 0.0
          range: [-0.2618, 0.2618]
          max_torque: 35.0
          max_speed: 30.0
          mass: 0.608
          centre: [0.026505, 0.0, -0.016425]
          inertia: [0.000223, 0.001616, 0.001667]
          shapes:
            - {link: foot, start: [-0.05, 0.0249, -0.0301], end: [-0.05, 0.0251, -0.03], radius: 0.0052}
            - {link: foot, start: [0.12, -0.03, -0.03], end: [0.12, -0.03, -0.03], radius: 0.0052}
            - {link: foot, start: [0.12, 0.03, -0.03], end: [0.12, 0.03, -0.03], radius: 0.0052}
            - {link: foot, start: [-0.05, -0.025, -0.03], end: [-0.05, -0.025, -0.03], radius: 0.0052}

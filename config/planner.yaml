# Parameters of legged_planner, with their defaults. Write numbers with a decimal point: ROS does not read 1 as 1.0.
/**:
  ros__parameters:
    # Fixed at start.
    scenario: ""               # a file or a shipped name: the robot, gait, first start, and ground that counts as a map
    robot: ""                  # a preset, a robot file, a URDF, or robot_description for that topic
    frame_id: odom             # of the outputs, and what inputs are transformed into; z is up
    base_frame: ""             # the TF frame of the base link; "" is base_link, or else the child frame of odom
    plan_on_start: false       # plan the scenario's own goal at once
    nav2_actions: false        # serve Nav2's actions, in place of a running Nav2

    # These five start as the scenario's. All from here on can be changed live.
    # gait: trot               # a name, or "stance" for the scenario's own times
    # friction: 0.6
    # leaps: false             # leap where no step will do, and let a fast trot fly
    # speed: 0.0               # m/s on easy ground; 0.0 is the gait's own
    # time_budget: 30.0        # s for one goal

    lead_time: 0.05            # s, at least, from publishing a plan to its stamp
    commit_horizon: 3.0        # s of walking in one published plan, which a stop follows; 0.0 publishes whole plans
    state_timeout: 0.5         # s for which odom and joint_states count as fresh
    max_tracking_error: 0.15   # m from its plan past which the robot is stopped, and the next plan starts from odom
    goal_tolerance: 0.15       # m from its goal within which a robot at rest has arrived
    keep_distance: 0.5         # m from what has newly appeared or is moving on the map; 0.0 turns this off
    map_timeout: 0.0           # s without a map until a stop; 0.0 goes by the maps' own rate, and -1.0 is never
    flat_ground: false         # let a robot walk on level ground that no map has shown, until one comes
    blind_radius: 0.0          # m around the first stance in which ground never seen is the plane of its feet
    explore: false             # walk toward a goal beyond the map, and go on as the map grows
    cell_size: 0.0             # m, the largest map cell for a terrain cloud; 0.0 leaves it to the node
    grid_map_layer: elevation  # the layer of grid_map that holds the heights
    joint_effort: true         # torques in joint_trajectory; false for joint_trajectory_controller
    show_flow: false           # markers of the curve deforming while a solve runs
    loop_playback: false       # play a finished plan again and again

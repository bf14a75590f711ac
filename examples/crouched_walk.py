"""Duck under something: a constraint of your own keeps the CoM low for a while."""

import legged_aghf as la

walk = la.load_scenario("go2_trot")
duck = la.Constraint("duck", lambda s: s.position[:, 2] - 0.23, during=(1.0, 1.6))  # at most zero
plan = la.plan(walk, constraints=[duck])

for t in (0.0, 1.0, 1.3, 1.6, plan.duration):
    print(f"at {t:.1f} s the CoM is {plan.sample(t).position[2]:.3f} m high")

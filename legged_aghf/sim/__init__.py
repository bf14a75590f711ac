"""An articulated robot in MuJoCo (the extra ``sim``), and an example controller that tracks a plan with it."""

import queue

import legged_aghf as la
from legged_aghf.pilot.goals import Goal
from legged_aghf.pilot.worker import Worker


def test_an_exception_is_reported_and_the_worker_goes_on():
    outcomes, logged = queue.Queue(), []
    worker = Worker(
        lambda goal: {"inverse": 1 / float(goal.stamp)},
        lambda _, outcome: outcomes.put(outcome),
        lambda: None,
        logged.append,
    )
    worker.submit(Goal("0", la.State([0, 0])))
    assert "ZeroDivisionError" in outcomes.get(timeout=30).message
    worker.submit(Goal("2", la.State([0, 0])))
    assert outcomes.get(timeout=30) == {"inverse": 0.5}
    worker.close()
    assert "Traceback" in logged[0]
    assert not worker.thread.is_alive()

import queue
import time

import legged_aghf as la
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.worker import Worker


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


def test_a_stream_of_goals_lets_some_solves_finish_and_ends_each_goal_once():
    outcomes = {}

    def solve(goal):
        for _ in range(20):
            time.sleep(0.005)
            if goal.must_stop():
                raise la.PlanningError("cancelled", "")
        return {}

    worker = Worker(
        solve, lambda goal, outcome: outcomes.setdefault(goal.stamp, []).append(outcome), lambda: None, print
    )
    for number in range(1000):
        worker.submit(Goal(str(number), la.State([number, 0])))
        time.sleep(0.01)
        if [{}] in list(outcomes.values()):
            break
    worker.close()
    assert [{}] in outcomes.values()
    assert [len(outcomes[str(k)]) for k in range(number + 1)] == [1] * (number + 1)

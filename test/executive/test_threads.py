import queue
import threading

from legged_aghf.executive.threads import Worker, outcome_of_work


def test_a_bug_in_a_solve_becomes_a_refusal_and_is_logged():
    logged = []
    assert "internal error: ZeroDivisionError" in outcome_of_work(lambda: 1 / 0, logged.append).message
    assert "Traceback" in logged[0]


def test_a_worker_outlives_a_bug_and_does_last_what_can_wait():
    done, logged, gate = queue.Queue(), [], threading.Barrier(2)
    worker = Worker("test", logged.append, tick=lambda: done.put("tick"))
    worker.post(lambda: (gate.wait(30), gate.wait(30), 1 / 0))
    gate.wait(30)
    worker.post(lambda: done.put("result"), can_wait=True)
    worker.post(lambda: done.put("stop"))
    gate.wait(30)
    assert [done.get(timeout=30) for _ in range(4)] == ["tick", "stop", "result", "tick"]
    worker.close()
    worker.thread.join(30)
    assert "ZeroDivisionError" in logged[0]
    assert not worker.thread.is_alive()

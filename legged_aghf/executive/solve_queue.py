"""The jobs that have no plan yet. The newest goal wins, but a stream of goals must not starve the solver."""

from legged_aghf.executive.goals import Job
from legged_aghf.executive.world import SECOND

#: Once goals have cancelled each other for this long [ns], with no such pause between two, they are a stream. The solve
#: under way then gets ``GRACE`` [ns] to finish, or none ever would. That doubles each time it is too little.
STREAM, GRACE = 2 * SECOND // 5, SECOND


class SolveQueue:
    """At most two jobs: the one being solved, and a newer one that lets it finish. Instants are on the wall clock.

    Attributes:
        solving: the job that the solver's thread has, even if it has been dropped since.
    """

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self.solving: Job | None = None
        self.grace, self.grace_ends = GRACE, 0
        self.cancelling = -STREAM, -STREAM  # when the latest run of cancelled solves began and ended

    def add(self, job: Job, is_close: bool, wall: int) -> list[Job]:
        """Queue a job, and return those that it displaces.

        If it ``is_close`` to the one being solved, that one may finish, since its plan is then a good warm start.
        """
        spared = self.solving in self.jobs and (is_close or self._is_a_stream(wall))
        if spared and len(self.jobs) == 1:
            self.grace_ends = wall + self.grace
        kept, displaced = self.jobs[:spared], self.jobs[spared:]
        self.jobs = [*kept, job]
        return displaced

    def _is_a_stream(self, wall: int) -> bool:
        first, last = self.cancelling
        self.cancelling = first if wall - last < STREAM else wall, wall
        return wall - self.cancelling[0] > STREAM

    def overdue(self, wall: int) -> list[Job]:
        """Return the job that has kept a newer one waiting for too long, if there is one."""
        if len(self.jobs) < 2 or wall <= self.grace_ends:
            return []
        self.grace *= 2
        return self.jobs[:1]

    def finish(self, job: Job) -> None:
        """Take out a job that has run to its end."""
        self.jobs.remove(job)
        self.grace = GRACE

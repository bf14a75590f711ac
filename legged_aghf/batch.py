"""Plan many scenario files on all cores, or on any executor, and keep one output file for each."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from legged_aghf.errors import PlanningError, invalid
from legged_aghf.files.scenario_file import find_file, load_scenario
from legged_aghf.model.clip import checked_rate, clip
from legged_aghf.output_record import OutputRecord, digest
from legged_aghf.tasks.goal import plan

PathLike = str | os.PathLike[str]
KEPT, CRASHED = "kept", "crashed"


@dataclass(frozen=True)
class Outcome:
    """What became of one scenario.

    Attributes:
        scenario, output: its file, and the file that is written if it is solved.
        status: ``solved`` or a refusal's; ``kept`` if an earlier run made the output; ``crashed`` if its worker failed.
        message: why there is no plan, or any warning.
        seconds: spent on it.
    """

    scenario: Path
    output: Path
    status: str
    message: str = ""
    seconds: float = 0.0


def plan_many(
    scenarios: Iterable[PathLike],
    folder: PathLike,
    rate: float | None = None,
    *,
    executor: Executor | None = None,
    on_outcome: Callable[[Outcome], None] | None = None,
) -> list[Outcome]:
    """Plan scenario files, and write each one's plan into ``folder``. Returns their outcomes, in order.

    An output is kept if it was made of the same scenario, robot and map, and is otherwise replaced or removed. A
    refusal raises nothing.

    Args:
        scenarios: files, names of shipped scenarios, or folders that are searched for ``.yaml`` files.
        rate: write clips at this rate [Hz], in place of plans.
        executor: what runs the solves. Its workers must see the same files. By default, a process for each core.
        on_outcome: called with each outcome as it comes, on the calling thread.
    """
    rate = None if rate is None else checked_rate(rate)
    files = scenario_files(scenarios)
    outputs = _outputs(files, Path(folder).expanduser().absolute(), ".json" if rate is None else ".npz")
    outcomes: dict[Path, Outcome] = {}

    def record(outcome: Outcome) -> None:
        outcomes[outcome.scenario] = outcome
        if on_outcome:
            on_outcome(outcome)

    with ExitStack() as stack:
        if files and executor is None:
            executor = stack.enter_context(process_pool())
        futures: dict[Future[Outcome], Path] = {}
        stack.callback(lambda: [future.cancel() for future in futures])  # on an interrupt, no more are begun
        futures |= {executor.submit(_plan_file, file, outputs[file], rate): file for file in files if executor}
        for future in as_completed(futures):
            file, error = futures[future], future.exception()
            record(Outcome(file, outputs[file], CRASHED, repr(error)) if error else future.result())
    return [outcomes[file] for file in files]


def process_pool(workers: int | None = None) -> ProcessPoolExecutor:
    """Return a pool of so many processes, or of one for each core. They leave an interrupt to their parent."""
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of other threads, such as rclpy's
    return ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))


def scenario_files(scenarios: Iterable[PathLike]) -> list[Path]:
    """Return the files that some names stand for, each once. One that is not there is left for its solve to refuse."""
    files: list[Path] = []
    for name in [scenarios] if isinstance(scenarios, str | os.PathLike) else scenarios:
        if not isinstance(name, str | os.PathLike):
            raise invalid(f"plan_many() takes the names of scenario files, not a {type(name).__name__}")
        if (path := Path(name).expanduser()).is_dir():
            if not (found := sorted(file for file in path.rglob("*") if file.suffix.lower() in (".yaml", ".yml"))):
                raise invalid(f"there is no .yaml file in {name}")
            files += found
        else:
            try:
                files.append(find_file("scenario", name, Path()))
            except PlanningError:
                files.append(path)
    return list(dict.fromkeys(Path(os.path.abspath(file)) for file in files))


def _outputs(files: Sequence[Path], folder: Path, suffix: str) -> dict[Path, Path]:
    """Return each scenario's output file, and make its folder. Scenarios of one name keep their own folders apart."""
    namesakes: dict[str, list[Path]] = {}
    for file in files:
        namesakes.setdefault(file.stem, []).append(file)
    outputs: dict[Path, Path] = {}
    for group in namesakes.values():
        common = os.path.commonpath([file.parent for file in group])
        outputs |= {file: folder / file.relative_to(common).with_suffix(suffix) for file in group}
        if len({outputs[file] for file in group}) < len(group):
            raise invalid(f"two of {', '.join(map(str, group))} would be written to one file; rename one")
    for needed in {folder, *(output.parent for output in outputs.values())}:
        try:
            needed.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise invalid(f"cannot make the folder {needed}: {error.strerror}") from error
    return outputs


def _plan_file(file: Path, output: Path, rate: float | None) -> Outcome:
    """Plan one scenario and write its output, unless that is up to date. This is all that a worker runs."""
    began, record = time.perf_counter(), OutputRecord(output)
    try:
        scenario = load_scenario(file)
        inputs = digest((scenario, rate))
        if record.is_from(inputs):
            return Outcome(file, output, KEPT)
        record.remove_output()
        result = plan(scenario)
        (result if rate is None else clip(scenario.robot, result, rate)).save(output)
        record.save(inputs)
        status, message = result.status, "; ".join(result.warnings)
    except PlanningError as error:
        record.remove_output()
        status, message = error.status, error.message
    return Outcome(file, output, status, message, time.perf_counter() - began)

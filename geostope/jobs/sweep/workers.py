"""Running cases on this machine's cores, or on a dask cluster. Each worker gets the model once."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba

from geostope.blocks.limits import BYTES_PER_VALUE
from geostope.blocks.model import BlockModel
from geostope.errors import InputError, log
from geostope.jobs.sweep.case import Case, Outcome, run_case
from geostope.machine.memory import usable_memory
from geostope.machine.threads import cores

BYTES_PER_PROCESS = 500_000_000
"""About what a worker takes for its libraries and its search, whatever the model."""

BYTES_PER_BLOCK = 300
"""About what a worker takes for each block, apart from its fields."""

MOST_WINDOWS_PROCESSES = 61
"""Windows cannot wait for more, so `ProcessPoolExecutor` refuses them."""

CONNECT_SECONDS = 10
"""How long to wait for a dask scheduler to answer."""

Outcomes = Generator[tuple[str, Outcome], None, None]
"""Each case's name and outcome, as it ends. Closing the generator stops the other cases."""

_worker_model: list[BlockModel] = []
"""In a worker process, the one model of its cases."""


def run_locally(cases: Mapping[str, Case], model: BlockModel) -> Outcomes:
    """Run cases in as many processes as the cores and the memory allow."""
    waiting = dict(cases)
    processes = count_processes(len(cases), model)
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        model_file = Path(scratch) / "model"
        with model_file.open("wb") as file:
            pickle.dump(model, file, protocol=5)
        while waiting:
            yield from _run_in_pool(waiting, model_file, processes)
            # Cases are left only if a worker died and took the pool with it. When they run one at
            # a time, the case that killed it is the first one left.
            if waiting and processes == 1:
                name = next(iter(waiting))
                del waiting[name]
                yield name, Outcome({}, "Its process was killed, perhaps for lack of memory.")
            processes = 1


def count_processes(cases: int, model: BlockModel) -> int:
    """Return how many workers to start for this many cases."""
    block_bytes = BYTES_PER_BLOCK + BYTES_PER_VALUE * len(model.fields)
    fit_in_memory = usable_memory() // (BYTES_PER_PROCESS + len(model) * block_bytes)
    processes = min(cores(), cases, fit_in_memory)
    if sys.platform == "win32":
        processes = min(processes, MOST_WINDOWS_PROCESSES)
    return max(processes, 1)


def _run_in_pool(
    waiting: dict[str, Case], model_file: Path, processes: int
) -> Iterator[tuple[str, Outcome]]:
    """Yield outcomes, and take their cases out of `waiting`, until all end or a worker dies."""
    pool = ProcessPoolExecutor(
        processes,
        mp_context=multiprocessing.get_context("spawn"),
        initializer=_start_worker,
        initargs=(model_file, cores() // processes),
    )
    try:
        names = {}
        with suppress(BrokenProcessPool):  # A worker can die before every case is handed over.
            for name, case in waiting.items():
                names[pool.submit(_run_on_own_model, case)] = name
        for future in as_completed(names):
            if not isinstance(future.exception(), BrokenProcessPool):
                del waiting[names[future]]
                yield names[future], future.result()
    finally:
        if waiting:
            for child in multiprocessing.active_children():
                child.terminate()
        pool.shutdown(cancel_futures=True)


def _start_worker(model_file: Path, threads: int) -> None:
    """Give a new process its share of the cores and its model."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    numba.config.NUMBA_NUM_THREADS = threads
    os.environ["NUMBA_NUM_THREADS"] = str(threads)
    with model_file.open("rb") as file:
        _worker_model.append(pickle.load(file))
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Wait until the parent has ended, and then end too, so that a kill leaves no workers."""
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def _run_on_own_model(case: Case) -> Outcome:
    return run_case(case, _worker_model[0])


def run_on_cluster(cases: Mapping[str, Case], model: BlockModel, address: str) -> Outcomes:
    """Run cases on a dask scheduler's workers. It runs a lost worker's cases again elsewhere."""
    client = _connect(address)
    import distributed

    with client, warnings.catch_warnings():
        if not client.nthreads():
            log.warning(f"The scheduler at {address} has no workers yet. The sweep waits for one.")
        # Scattered data would die with its worker. A task's argument stays with the scheduler.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared_model = client.submit(pickle.loads, pickle.dumps(model, protocol=5), pure=False)
        names = {
            client.submit(run_case, case, shared_model, pure=False): name
            for name, case in cases.items()
        }
        for future in distributed.as_completed(names, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                reason = f"{type(error).__name__}: {error}"
                outcome = Outcome({}, f"The cluster could not run it: {reason}")
            yield names.pop(future), outcome


def _connect(address: str) -> Any:
    """Return a dask client of the scheduler at this address."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            '--scheduler needs dask. Install geostope with its extra: pip install ".[cluster]".'
        ) from error
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a dask scheduler at {address}: {error}. Check the address."
        ) from error

"""Solving an integer program so that the time limit holds and Ctrl-C works.

SciPy's solver, HiGHS, ignores Ctrl-C, and on a large program its presolve runs for minutes without
checking the clock. So all but a quick solve runs this file in another process, which can be killed.
"""

import os
import pickle
import subprocess
import sys
import time
from types import SimpleNamespace
from typing import Any

from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.interrupts import die_with

MAX_COEFFICIENTS_IN_PROCESS = 30_000  # On a program this small, HiGHS keeps to its time limit.
SECONDS_IN_PROCESS = 0.5  # Starting another process takes about as long.
GRACE_SECONDS = 0.5  # For this long past the limit, a process may hand in what it found.
OUT_OF_TIME = 1  # The status with which `milp` reports that it hit its time limit.
LONGEST_WAIT = 1e6  # The operating system cannot wait for more seconds than about this.


def milp_until(deadline: float, **program: Any) -> Any:
    """Return the result of `scipy.optimize.milp(**program)`, stopping at `deadline` at the latest.

    The deadline is a value of `time.time()`. The program's `constraints` must be one sparse
    `LinearConstraint`. If nothing was found in time, the result's `x` is None.
    """
    seconds = deadline - time.time()
    result = SimpleNamespace(status=OUT_OF_TIME, x=None, mip_dual_bound=None)
    if program["constraints"].A.nnz <= MAX_COEFFICIENTS_IN_PROCESS:
        result = _milp(program, min(seconds, SECONDS_IN_PROCESS))
        if result.status != OUT_OF_TIME or seconds <= SECONDS_IN_PROCESS:
            return result
    try:
        done = subprocess.run(
            [sys.executable, "-P", __file__],
            input=pickle.dumps((program, deadline, os.getpid())),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            timeout=min(deadline - time.time() + GRACE_SECONDS, LONGEST_WAIT),
        )
    except subprocess.TimeoutExpired:
        return result
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise GeoMarketError(f"the solver stopped with status {done.returncode}. {cause}".strip())
    return pickle.loads(done.stdout)


def _milp(program: dict[str, Any], seconds: float) -> Any:
    """Return the result of `scipy.optimize.milp`, run in this process with a time limit."""
    from scipy.optimize import milp  # Slow to import.

    return milp(**program, options={"time_limit": max(seconds, 0.0), "mip_rel_gap": 0})


def _serve() -> None:
    """Solve the program on standard input, unless the process that wants it dies first."""
    program, deadline, parent = pickle.load(sys.stdin.buffer)
    die_with(parent)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # HiGHS sometimes prints, which must not mix with the answer.
        pickle.dump(_milp(program, deadline - time.time()), answer)


if __name__ == "__main__":
    _serve()

"""Solving an integer program so that the time limit holds and Ctrl-C is heard.

HiGHS never hears Ctrl-C, and on a large program its presolve runs for minutes without a look at the
clock. So all but a quick solve runs this file in another process, which can be killed.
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

SMALL = 30_000  # With no more coefficients than this, HiGHS keeps to its limit.
QUICK = 0.5  # Seconds. Starting a process takes about as long.
GRACE = 0.5  # The seconds past the limit in which a process may hand in what it found.
OUT_OF_TIME = 1  # The status of such a result.


def milp_until(deadline: float, **program: Any) -> Any:
    """What `scipy.optimize.milp` makes of a program by a `time.time()`.

    Its `constraints` are one sparse `LinearConstraint`.
    """
    seconds = deadline - time.time()
    result = SimpleNamespace(status=OUT_OF_TIME, x=None, mip_dual_bound=None)
    if program["constraints"].A.nnz <= SMALL:
        result = _milp(program, min(seconds, QUICK))
        if result.status != OUT_OF_TIME or seconds <= QUICK:
            return result
    try:
        done = subprocess.run(
            [sys.executable, "-P", __file__],
            input=pickle.dumps((program, deadline, os.getpid())),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            timeout=min(deadline - time.time() + GRACE, 1e6),  # The system cannot wait for longer.
        )
    except subprocess.TimeoutExpired:
        return result
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise GeoMarketError(f"the solver stopped with status {done.returncode}. {cause}".strip())
    return pickle.loads(done.stdout)


def _milp(program: dict[str, Any], seconds: float) -> Any:
    from scipy.optimize import milp  # Slow to import.

    return milp(**program, options={"time_limit": max(seconds, 0.0), "mip_rel_gap": 0})


def _serve() -> None:
    """Solve the program on standard input, unless the process that wants it dies first."""
    program, deadline, parent = pickle.load(sys.stdin.buffer)
    die_with(parent)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # HiGHS sometimes prints.
        pickle.dump(_milp(program, deadline - time.time()), answer)


if __name__ == "__main__":
    _serve()

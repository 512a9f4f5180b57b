import subprocess
import sys

import pytest

# As on Windows, this worker's `os.getppid` never stops returning the parent's id.
WORKER = """
import os, sys, time
from geomarket_env.support.interrupts import die_with
parent = int(sys.argv[1])
os.getppid = lambda: parent
die_with(parent)
time.sleep(0.7)
print("alive", flush=True)
time.sleep(60)
"""


@pytest.mark.slow
def test_a_worker_ends_with_its_parent_even_if_getppid_does_not_change():
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        command = [sys.executable, "-c", WORKER, str(parent.pid)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as worker:
            assert worker.stdout.readline() == "alive\n"
            parent.kill()
            assert worker.wait() == 1

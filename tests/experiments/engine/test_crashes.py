"""Agents that exit or crash, and requests that are too big."""

import resource
import signal

import pytest

SEGFAULT = "__import__('ctypes').string_at(0)"
EXIT = "__import__('os')._exit(7)"
AGENT = """
from geomarket_agents import AlwaysOpen
{load}
class Mine(AlwaysOpen):
    def __init__(self):
        {make}

    def reset(self, info, seed=None):
        {play}
        super().reset(info, seed)
"""


def no_core_file():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


@pytest.fixture
def agent(tmp_path):
    def write(load="", make="pass", play="pass"):
        (tmp_path / "mine.py").write_text(AGENT.format(load=load, make=make, play=play))
        return f"{tmp_path / 'mine.py'}:Mine"

    return write


@pytest.mark.parametrize("when", ["load", "make", "play"])
@pytest.mark.parametrize(
    "command",
    [
        "compare --jobs 1 --agents",
        "benchmark --tasks close --episodes 1 --jobs 1 --agents",
        "run --agent",
    ],
)
def test_an_agent_that_calls_exit_is_named(geomarket, agent, command, when):
    name = agent(**{when: "raise SystemExit(0)"})
    message = geomarket(*command.split(), name, status=2).stderr
    assert name in message and "SystemExit: 0 (in " in message


@pytest.mark.slow
def test_an_agent_that_crashes_a_worker_is_named_and_not_its_neighbour(geomarket, agent, tmp_path):
    (tmp_path / "slow.py").write_text(
        AGENT.format(load="import time", make="pass", play="time.sleep(99)")
    )
    name = agent(
        load="import resource", play=f"resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); {SEGFAULT}"
    )
    flags = ["--agents", f"{tmp_path / 'slow.py'}:Mine,{name}", "--seeds", 1, "--jobs", 2]
    message = geomarket("compare", *flags, status=2).stderr
    assert f"died with SIGSEGV(-11) while playing agent '{name}'" in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("when", "how", "status", "words"),
    [
        ("play", SEGFAULT, -signal.SIGSEGV, "while playing agent '{}' in region 0 "),
        ("make", EXIT, 7, "while making agent '{}'"),
    ],
)
def test_an_agent_that_crashes_the_command_is_named(geomarket, agent, when, how, status, words):
    name = agent(**{when: how})
    flags = ["--agents", name, "--jobs", 1]
    message = geomarket("compare", *flags, status=status, preexec_fn=no_core_file).stderr
    assert words.format(name) in message.splitlines()[-1]
    assert how == EXIT or 'mine.py", line 9 in reset' in message


@pytest.mark.parametrize("command", ["run --seed", "compare --seeds", "benchmark --episodes"])
def test_a_number_of_400_digits_is_refused(geomarket, command):
    assert "out of range" in geomarket(*command.split(), "9" * 400, status=2).stderr


@pytest.mark.slow
def test_more_episodes_than_memory_holds_are_refused_before_any_work(geomarket):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2_500_000_000,) * 2)

    flags = ["--seeds", 1_000_000, "--region-size", 100_000]
    message = geomarket("compare", *flags, status=2, preexec_fn=cap, timeout=120).stderr
    assert "more memory than there is; use fewer seeds" in message

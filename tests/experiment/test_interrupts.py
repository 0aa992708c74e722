"""Ctrl-C stops everything, and is never stored as a failure."""

import ctypes
import signal

import numba
import numpy as np
import pytest
from helpers import Leader, cli, make

import expertenv

send_signal, SIGINT = ctypes.CDLL(None)["raise"], int(signal.SIGINT)
send_signal.argtypes, send_signal.restype = [ctypes.c_int], ctypes.c_int


@numba.njit
def interrupted(values):
    """numba wraps the interrupt in a SystemError while it builds this tuple."""
    send_signal(SIGINT)
    return values.copy(), values.copy()


class InUpdate(Leader):
    def update(self, losses):
        interrupted(self.total)


class InReset(Leader):
    def reset(self, task, rng):
        interrupted(np.zeros(1))


class InLosses(expertenv.LossSource):
    def losses(self, key, days, experts):
        return interrupted(np.zeros(1))


@pytest.fixture(autouse=True)
def _pythons_own_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.filterwarnings("ignore:The fingerprint of .* cannot read 'send_signal'")
@pytest.mark.parametrize(("agent", "losses"), [(InUpdate, "needle"), (InReset, "needle"), (Leader, InLosses(20, 9))])
def test_inside_a_kernel_that_returns_arrays(agent, losses, tmp_path):
    for comparator in ("none", "scan"):
        with pytest.raises(KeyboardInterrupt):
            expertenv.compare([agent, "uniform"], losses, 20, 9, seeds=1, comparator=comparator, out=tmp_path)
    assert not list(tmp_path.rglob("*.failed.json"))
    with pytest.raises(KeyboardInterrupt):
        expertenv.run(agent, make(losses, horizon=9))


def test_the_checker_does_not_call_it_a_fault():
    with pytest.raises(KeyboardInterrupt):
        expertenv.check_agent(InUpdate)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare --out=o", "Interrupted. Any finished runs are stored, and the same command resumes from them."),
        ("compare --out o --overwrite", "the same command without --overwrite resumes from them."),
        ("compare", "Interrupted."),
        ("stress --out o", "Interrupted. The search is not stored, so the same command starts it over."),
    ],
)
def test_a_command_says_what_it_kept(command, message, tmp_path):
    done = cli(*command.split(), "--agent", f"{__name__}:InUpdate", "--horizon", 9, "--jobs", 1, cwd=tmp_path)
    assert done.returncode == 130
    assert done.stderr.strip().endswith(message)

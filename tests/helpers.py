"""Agents, environments and commands that many tests use."""

import io
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import expertenv
from expertenv.cli import main
from expertenv.registry.agents import AGENTS

BUILT_IN = AGENTS.built_in()
TESTS = Path(__file__).parent


class Leader(expertenv.Agent):
    """Follow the leader of ten random experts."""

    def reset(self, task, rng):
        self.pool = rng.integers(task.n_experts, size=10)
        self.total = np.zeros(10)

    def query(self):
        return self.pool

    def play(self, advice=None):
        return self.pool[self.total.argmin()]

    def update(self, losses):
        self.total += losses


class CompiledLeader(expertenv.CompiledAgent):
    """`Leader`, as kernels."""

    state = ("pool", "total")

    def reset(self, task, rng):
        self.pool = rng.integers(task.n_experts, size=10)
        self.total = np.zeros(10)

    @staticmethod
    @expertenv.kernel
    def play_step(today, advice, pool, total):
        return total.argmin()

    @staticmethod
    @expertenv.kernel
    def update_step(today, losses, pool, total):
        total += losses


class AdvisedTable(expertenv.Table):
    """A table whose experts predict an outcome that is always 0."""

    def advice(self, key, days, experts):
        return self.losses(key, days, experts).round()


def make(losses="needle", **settings):
    return gym.make("MemExperts-v0", losses=losses, **settings)


def env_for(spec, losses="needle", memory=None, **settings):
    """An environment with what the agent declares that it needs."""
    agent = expertenv.make_agent(spec)
    if agent.needs_advice and isinstance(losses, np.ndarray):
        losses = AdvisedTable(losses)
    name = "MemExpertsAdvice-v0" if agent.needs_advice else "MemExperts-v0"
    return gym.make(name, losses=losses, memory=None if agent.full_memory else memory, **settings)


def started(spec, n_experts, horizon=None, memory=None, seed=0):
    agent = expertenv.make_agent(spec)
    agent.reset(expertenv.Task(n_experts, horizon, memory), np.random.default_rng(seed))
    return agent


def uneven_table(days, experts, seed=0):
    """Losses whose experts differ widely and change over time, so that many entries survive."""
    rng = np.random.default_rng(seed)
    scales = rng.random((days // 25 + 1, experts)).repeat(25, axis=0)[:days] * rng.random(experts) ** 2
    return rng.random((days, experts)) * scales


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)


def cli_process(*arguments, **options):
    return python("-m", "expertenv", *arguments, **options)


def cli(*arguments, cwd="."):
    """The same within this process, which spares a second or two of imports."""
    stdout, stderr, command, code = io.StringIO(), io.StringIO(), ["expertenv", *map(str, arguments)], 0
    with (
        chdir(cwd),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        patch.multiple(sys, argv=command, path=list(sys.path)),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("default", UserWarning)
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return subprocess.CompletedProcess(command, code, stdout.getvalue(), stderr.getvalue())


def refusal(done):
    """The message of a command that refused its input."""
    assert (done.returncode, done.stdout) == (2, "")
    return done.stderr[done.stderr.index("Error: ") :]


class Restless(expertenv.Agent):
    """Draws a new query at every call, as large as its budget allows."""

    def reset(self, task, rng):
        self.task, self.rng = task, rng

    def query(self):
        self.today = self.rng.integers(self.task.n_experts, size=self.task.memory or 5)
        return self.today

    def play(self, advice=None):
        return self.today[0]

    def update(self, losses):
        assert len(losses) == len(self.today)


def same_runs(first, second, but=()):
    """Whether two results are equal in everything but their timings, curves included."""

    def plain(value):
        if isinstance(value, dict):
            return {name: plain(part) for name, part in value.items()}
        return np.asarray(value).tolist()

    def content(results):
        return [
            {name: plain(value) for name, value in vars(run).items() if name not in ("seconds", *but)}
            for run in results.runs
        ]

    return content(first) == content(second) != []


def go_on(agent, days):
    """Play `days` on losses that need no random generator, and return the plays."""
    plays = []
    for day in days:
        losses = (np.asarray(agent.query()) * 7 + day * day) % 11 * (np.asarray(agent.query()) + 5) / 500
        plays.append(int(agent.play(losses.round())))
        agent.update(losses)
    return plays

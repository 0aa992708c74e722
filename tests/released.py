"""What the files in `stored/` were made from. It uses released names only, so a release can run it too."""

import hashlib
import inspect
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import typer
from expertagents.mixture import Mixture

import expertenv
from expertenv import Slots, count_words, random_bits, random_fraction
from expertenv.cli import app

AGENTS = [
    "adahedge", "anytime", "bootstrapped", "greedy-slots", "guarded", "hierarchical", "majority", "mwu", "peng-zhang",
    "racing", "uniform", "hierarchical:levels=3", "bootstrapped:episode_days=40", "anytime:first_guess=50,base=racing",
]  # fmt: skip
SOURCES = ["binary", "decoy", "late", "needle", "seesaw", "spread", "switching"]


class Dice(expertenv.Agent):
    """A user's agent that names our classes, functions and kernels."""

    def reset(self, task, rng):
        self.key, self.slots = expertenv.random_key(rng), Slots(3, task, rng)

    def query(self):
        return self.slots.experts

    def play(self, advice=None):
        slot = random_bits(self.key, self.slots.day) % 3
        return self.slots.experts[slot if random_fraction(self.key, count_words(self)) < 2 else 0]

    def update(self, losses):
        self.slots.record(losses[None])


class Stripes(expertenv.LossSource):
    def losses(self, key, days, experts):
        return np.add.outer(np.array(days), experts * experts) % 5 / 4


def data_sources():
    table = np.add.outer(np.arange(40) ** 2, np.arange(6) ** 3) % 17 / 16
    return {
        "table": expertenv.Table(table, names=list("abcdef")),
        "forecasts": expertenv.Forecasts(table[:, 1:], table[:, 0], "pinball", quantile=0.75),
        "lagged": expertenv.LaggedForecasters(table.ravel(), lags=2, seasons=3),
    }


def built_in_sweep(out, seeds):
    sources = {"switching": expertenv.make_source("switching", 12, 40), **data_sources()}
    return expertenv.sweep(["racing", "guarded"], sources, memory=200, seeds=seeds, out=out)


def every_agent(out, seeds):
    return expertenv.compare(AGENTS[:11], "binary", 12, 40, 200, seeds, advice=True, out=out)


def users_code(out, seeds):
    return expertenv.compare([Dice, Mixture(Dice, "mwu")], Stripes(7, 40), seeds=seeds, out=out)


def users_files(out, seeds):
    file = Path(__file__).parent / "stored/users-files/agents.py"
    agents = {name: f"{file}:{name}" for name in ("Documented", "Compiled", "Nested", "Derived")}
    return expertenv.compare(agents, {"Tilted": f"{file}:Tilted"}, 12, 40, seeds=seeds, out=out)


def read_tables(out, seeds):
    """Release 0.2.0 described these readings in other words, and a description is part of a fingerprint."""
    frame = pd.DataFrame(np.arange(120).reshape(40, 3) * 7 % 11 / 16, columns=["a", "b", "c"])
    series = expertenv.read_series(frame, value="a")
    sources = {
        "losses": expertenv.read_losses(frame, ignore="c"),
        "forecasts": expertenv.read_losses(frame, target="a", ignore="c"),
        "lagged": expertenv.LaggedForecasters(series, lags=2, seasons=3, scale=0.5),
    }
    return expertenv.sweep(["uniform"], sources, seeds=seeds, out=out)


def agents_of_0_2(out, seeds):
    agents = ["anchored", "resampling", "ucb", "guarded:fast=anchored"]
    return expertenv.sweep(agents, {"late": "late", **data_sources()}, memory=200, horizon=30, seeds=seeds, out=out)


def agents_of_0_3(out, seeds):
    agents = ["sieve", "yesterday", "guarded:fast=sieve"]
    sources = {"late": "late", "grudge": "grudge", **data_sources()}
    return expertenv.sweep(agents, sources, memory=200, horizon=30, seeds=seeds, out=out)


def varied(out, seeds):
    agents, sources = expertenv.vary("sieve", slots=[4, 6]), expertenv.vary("needle", gap=[0.1, 0.25])
    return expertenv.sweep(agents, sources, 12, 40, seeds=seeds, out=out, track_best=True)


def words_held(agent, day):
    return count_words(agent) + day


def users_metric(out, seeds):
    return expertenv.compare(["sieve", Dice], "late", 12, 40, seeds=seeds, out=out, metrics={"held": words_held})


def vector_episodes(envs):
    """A digest of what a vector environment shows in its next steps, through resets with no seed."""
    digest = hashlib.sha256()
    for step in range(100):
        observations, rewards, *_ = envs.step([[step % 2, step % 3]] * envs.num_envs)
        digest.update(observations.astype("<f4").tobytes() + rewards.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def played(agent, losses, memory=400):
    """A digest of an agent's plays, with its loss and its peak words."""
    agent = expertenv.make_agent(agent)
    name = "MemExpertsAdvice-v0" if agent.needs_advice else "MemExperts-v0"
    env = gym.make(name, losses=losses, n_experts=300, horizon=5000, memory=None if agent.full_memory else memory)
    episode = expertenv.run(agent, env, seed=3, record=True)
    return [hashlib.sha256(episode.plays.astype("<i8").tobytes()).hexdigest()[:16], episode.loss, episode.peak_words]


def first_losses(source):
    days, experts = range(0, min(source.horizon, 30)), np.arange(source.n_experts)
    return hashlib.sha256(np.ascontiguousarray(source.losses(5, days, experts), "<f8").tobytes()).hexdigest()[:16]


def parameters(function):
    """The name, the kind and the default of each, as JSON values."""
    listed = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in listed]


def flags():
    """By command, what it takes on the command line."""
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for one in command.params for flag in (*one.opts, *one.secondary_opts))
        for name, command in commands.items()
    }

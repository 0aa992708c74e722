"""A results folder notices every change to a torch network."""

import copy
import json
import runpy
import shutil
import sys

import gymnasium as gym
import pytest
import torch
from expertagents.sb3 import SB3Agent
from helpers import TESTS, python
from stable_baselines3 import PPO
from torch import nn

import expertenv
from expertenv.checks.outside_state import data_digest
from expertenv.experiment.fingerprint import fingerprint, fingerprints

STORED = TESTS / "stored/overlooked-0.3"
compare_network = runpy.run_path(str(STORED / "network.py"), run_name="network")["compare"]


def test_a_folder_refuses_another_activation(tmp_path):
    assert compare_network(nn.ReLU(), tmp_path).runs[0].regret == 0
    assert len(compare_network(nn.ReLU(), tmp_path, seeds=2).runs) == 2
    with pytest.raises(expertenv.InputError, match="parameters of Scorer have changed"):
        compare_network(nn.Tanh(), tmp_path)
    assert compare_network(nn.Tanh(), None).runs[0].regret == 5


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the folder has the fingerprints of Python 3.11's bytecode")
def test_a_folder_of_0_3_resumes_with_a_warning_and_is_then_checked_in_full(tmp_path):
    folder = shutil.copytree(STORED / "network", tmp_path / "folder")
    (begun,) = expertenv.Results.load(folder).runs
    with pytest.warns(UserWarning, match="the agent Scorer were stored by expertenv 0.3.0 or earlier"):
        assert compare_network(nn.ReLU(), folder, seeds=2).runs[0].seconds == begun.seconds
    assert json.loads((folder / "results.json").read_text())["version"] == 4
    assert len(compare_network(nn.ReLU(), folder, seeds=3).runs) == 3
    with pytest.raises(expertenv.InputError, match="have changed"):
        compare_network(nn.Tanh(), folder)


def hooked(hook):
    layer = nn.Identity()
    layer.handle = layer.register_forward_hook(hook)
    return layer


def buffered(number):
    layer = nn.Identity()
    layer.register_buffer("scale", torch.tensor(number), persistent=False)
    return layer


def own_layer(number):
    class Scale(nn.Module):
        def forward(self, batch):
            return batch * number

    return nn.Sequential(Scale())


def optimiser(rate=0.1, steps=0):
    weight = nn.Parameter(torch.ones(1))
    adam = torch.optim.Adam([weight], lr=rate)
    adam.state[weight]["step"] = torch.tensor(steps)
    return adam


PAIRS = {
    "structure": (lambda order: nn.Sequential(*(nn.ReLU(), nn.Tanh())[::order]), 1, -1),
    "dropout": (nn.Dropout, 0.1, 0.2),
    "slope": (nn.LeakyReLU, 0.1, 0.2),
    "eps": (lambda eps: nn.LayerNorm(2, eps), 1e-5, 1e-3),
    "mode": (lambda mode: nn.Dropout().train(mode), True, False),
    "hook": (hooked, lambda layer, given, output: output + 1, lambda layer, given, output: output + 2),
    "buffer": (buffered, 1.0, 2.0),
    "forward": (own_layer, 1, 2),
    "recurrent": (lambda name: nn.RNN(1, 1, nonlinearity=name), "relu", "tanh"),
    "parametrized": (lambda size: nn.utils.parametrizations.weight_norm(nn.Linear(size, 1)), 1, 2),
    "dtype": (lambda dtype: torch.ones(2, dtype=dtype), torch.bfloat16, torch.float16),
    "bfloat16": (lambda number: torch.tensor(number, dtype=torch.bfloat16), 1, 2),
    "complex": (lambda number: torch.tensor([number]).conj(), 1 + 1j, 1 + 2j),
    "int64": (torch.tensor, 2**60, 2**60 + 1),
    "empty": (torch.ones, (0, 2), (2, 0)),
    "lazy": (nn.LazyLinear, 2, 3),
    "sparse": (lambda row: torch.tensor(row).to_sparse(), [0.0, 1.0], [1.0, 0.0]),
    "meta": (lambda size: torch.empty(size, device="meta"), 2, 3),
    "rate": (optimiser, 0.1, 0.2),
    "moments": (lambda steps: optimiser(steps=steps), 1, 2),
}


@pytest.mark.parametrize(("make", "first", "second"), PAIRS.values(), ids=PAIRS)
def test_a_change_shows_and_making_it_again_does_not(make, first, second):
    def digests(setting):
        with torch.random.fork_rng():
            torch.manual_seed(0)
            return fingerprints([make(setting)])

    assert digests(first).full == digests(first).full != digests(second).full
    assert digests(first).unread == ()


def test_using_or_copying_a_network_is_no_change():
    network = nn.Sequential(nn.Linear(2, 2), nn.LSTM(2, 2))
    before = fingerprint([network])
    network(torch.ones(1, 2))[0].sum().backward()
    assert fingerprint([network]) == before == fingerprint([copy.deepcopy(network)])


def test_check_agent_lets_an_agent_switch_its_network_to_evaluation():
    assert data_digest(nn.Dropout()) == data_digest(nn.Dropout().eval()) != data_digest(nn.Dropout(0.1))


@pytest.mark.slow
def test_an_sb3_agent_resumes_in_another_process_with_no_warning(tmp_path):
    model = PPO("MlpPolicy", gym.make("MemExpertsSlots-v0", n_experts=20, horizon=10, memory=16), device="cpu")
    expertenv.save_model(model, tmp_path / "model.zip")
    results = expertenv.compare(SB3Agent(model), "needle", 20, 10, seeds=1, out=tmp_path / "out")
    code = (
        "import expertenv; from expertagents.sb3 import SB3Agent\n"
        "print(expertenv.compare(SB3Agent('model.zip'), 'needle', 20, 10, seeds=1, out='out').runs[0].seconds)"
    )
    done = python("-c", code, cwd=tmp_path)
    assert (done.stdout, done.stderr) == (f"{results.runs[0].seconds}\n", "")

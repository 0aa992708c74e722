"""A trained network as a fixed policy, copied out of its stable-baselines3 model."""

import copy
from typing import Any

import numpy as np

from expertenv.core import InputError
from expertenv.rl.models import PolicySpaces, open_model, require_rl


class SlotPolicy:
    """A trained network that maps an observation of `MemExpertsSlots-v0` to the slots to play and to refill.

    A slot holds an expert and its record, and is named by its rank in the observation, where 0 is the best. The policy
    copies the weights, so it never changes, even if its model trains on. The agent `sb3` plays by one of these. It
    needs the extra `rl`.

    Parameters
    ----------
    model
        A PPO, A2C or DQN model with the spaces of `MemExpertsSlots-v0`, its file, or the folder that `expertenv train`
        wrote. Loading a file can run code. One that is damaged, or from a later expertenv, raises `InputError`.
    normalize
        The `VecNormalize` that the model was trained under, or the file of that, whose loading can run code too. By
        default it is the one that the model carries, and `InputError` is raised if one is needed and absent. `False`
        leaves observations unscaled, for one that scaled rewards alone.

    Attributes
    ----------
    slots
        The number of slots, k.
    discrete
        Whether the model's action is one number rather than a pair.
    clock
        Whether an observation ends with the fraction of the days gone, which takes a known horizon.
    stochastic
        Whether the network gives probabilities to draw from, as those of PPO and A2C do.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> from stable_baselines3 import PPO
    >>> env = gym.make("MemExpertsSlots-v0", slots=4)
    >>> policy = expertenv.SlotPolicy(PPO("MlpPolicy", env, seed=0, device="cpu"))
    >>> policy.slots, policy.clock
    (4, True)
    >>> observation, info = env.reset(seed=0)
    >>> play, refill = policy.act(observation)
    >>> play in range(4), refill in range(5)
    (True, True)
    """

    instead_of_saving = "Keep the model file instead, and make the agent again with sb3:path=model.zip."

    def __init__(self, model: Any, normalize: Any = None) -> None:
        require_rl("The agent sb3")
        from stable_baselines3.common.policies import ActorCriticPolicy
        from stable_baselines3.dqn.policies import DQNPolicy

        policy, self.scaling = open_model(model, normalize)
        spaces = PolicySpaces.of(policy)
        self.slots, self.discrete, self.clock = spaces.slots, spaces.discrete, spaces.clock
        if self.scaling is not None and self.scaling.mean.shape != policy.observation_space.shape:
            raise InputError(
                "normalize is for observations of another size. Give the one this model was trained under."
            )
        self.stochastic = isinstance(policy, ActorCriticPolicy)
        # The layers alone: a whole policy notes its last distribution at each call, and so would not be frozen.
        layers: list[Any]
        if isinstance(policy, DQNPolicy):
            layers = [policy.q_net.features_extractor, policy.q_net.q_net]
        elif self.stochastic and not hasattr(policy, "lstm_actor"):
            layers = [policy.pi_features_extractor, policy.mlp_extractor, policy.action_net]
        else:
            raise InputError(f"Cannot use a {type(policy).__name__}. Train PPO, A2C or DQN, which keep no memory.")
        self.layers = [layer.cpu().eval().requires_grad_(False) for layer in copy.deepcopy(layers)]

    def scores(self, observation: np.ndarray) -> np.ndarray:
        """Return the network's outputs for one observation: logits, or for DQN the values of the actions.

        With k slots, there are k scores for the rank to play and then k + 1 for the rank to refill. If `discrete`,
        there is one for each of the k(k + 1) actions instead. Give `observation` as the environment does, in float32:
        any scaling by `VecNormalize` is applied here.
        """
        import torch

        values = torch.from_numpy(observation if self.scaling is None else self.scaling(observation))[None]
        for layer in self.layers:
            values = getattr(layer, "forward_actor", layer)(values)
        return values[0].numpy()

    def act(self, observation: np.ndarray, rng: np.random.Generator | None = None) -> tuple[int, int]:
        """Return the rank to play and the rank to refill. A refill equal to `slots` means none.

        It takes the highest `scores` of the observation or, given a generator `rng`, draws from their softmax.
        """
        scores = self.scores(observation)
        if rng is not None:
            scores = scores + rng.gumbel(size=len(scores))  # the largest is then a draw from the softmax
        if self.discrete:
            return divmod(int(scores.argmax()), self.slots + 1)
        return int(scores[: self.slots].argmax()), int(scores[self.slots :].argmax())

"""`slots_vec_env`, in a module of its own so that importing it does not import stable-baselines3."""

from typing import Any

from expertenv.rl.models import require_rl


def slots_vec_env(num_envs: int, seed: int | None = None, **settings: Any) -> Any:
    """Make a `VecEnv` of stable-baselines3 over `MemExpertsSlotsVec-v0`. It needs the extra `rl`.

    It gives what a `DummyVecEnv` of as many `MemExpertsSlots-v0` gives, `terminal_observation` and
    `TimeLimit.truncated` included, but steps them all in one call. Wrap it in `VecMonitor` for episode statistics.

    Parameters
    ----------
    num_envs
        The number of environments, up to 65,536.
    seed
        The seed of the first environment's first episode. The others get the next numbers.
    **settings
        The arguments of `MemExpertsSlots-v0`, and `max_episode_steps`. With `regret=True`, or the name of a comparator,
        an episode's last `info` has its `"regret"`.

    Examples
    --------
    >>> import expertenv
    >>> envs = expertenv.slots_vec_env(3, seed=0, horizon=1, memory=27)
    >>> envs.reset().shape
    (3, 17)
    >>> observations, rewards, dones, infos = envs.step([[0, 7]] * 3)
    >>> dones.tolist(), sorted(infos[0])
    ([True, True, True], ['TimeLimit.truncated', 'terminal_observation', 'words'])
    """
    require_rl("slots_vec_env")
    from expertenv.rl.vec_env import SlotsVecEnv

    envs = SlotsVecEnv(num_envs, **settings)
    if seed is not None:
        envs.seed(seed)
    return envs

"""Making sure that the extra `rl` is there."""

from importlib import import_module

from expertenv.errors import InputError


def require_rl(feature: str) -> None:
    """Raise, saying how to install it, unless stable-baselines3 imports."""
    try:
        import_module("stable_baselines3")
    except ImportError as error:
        raise InputError(
            f"{feature} needs stable-baselines3 and torch, which did not import ({error}). "
            'In a clone of expertenv, run: pip install ".[rl]"'
        ) from None

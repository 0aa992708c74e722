"""Running agents: one episode, a comparison or a sweep, in this process or in others."""

from expertenv.former_paths import former_submodules

__getattr__ = former_submodules(__name__)

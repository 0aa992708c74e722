"""Where losses come from."""

from expertenv.former_paths import former_submodules

__getattr__ = former_submodules(__name__)

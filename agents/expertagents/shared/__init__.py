"""Base classes and kernels that several of the built-in agents use."""

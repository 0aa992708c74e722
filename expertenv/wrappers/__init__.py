"""Wrappers over the environments."""

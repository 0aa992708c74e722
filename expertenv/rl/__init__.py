"""Training with stable-baselines3, and using what it trained. torch loads only when one of them is asked for."""

"""Training the time-delay network, with PyTorch."""

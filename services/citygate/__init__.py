"""Gas balancing settlement in real time."""

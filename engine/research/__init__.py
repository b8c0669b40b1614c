"""Generated instances and the paper's experiments."""

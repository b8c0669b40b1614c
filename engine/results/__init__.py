"""What a plan means for its town, as numbers. `output` words, draws and writes them."""

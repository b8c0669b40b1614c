"""The routes that a plan's people take, and the exits from its hazards: in words, tables and lines."""

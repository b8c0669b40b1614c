"""One plan for several events: the search, the bound and branching, each over those of a single event."""

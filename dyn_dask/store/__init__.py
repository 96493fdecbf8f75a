"""The graph itself: vertex labels, adjacency pools, and a batch reduced to its net changes."""

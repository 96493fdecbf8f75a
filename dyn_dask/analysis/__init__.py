"""Questions that are asked of a graph once, and not kept current."""

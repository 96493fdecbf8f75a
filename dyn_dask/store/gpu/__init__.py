"""The store in a GPU's memory."""

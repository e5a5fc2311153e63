"""The fitted model: how it scores windows, and how it is stored."""

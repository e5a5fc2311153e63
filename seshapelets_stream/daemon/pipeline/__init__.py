"""The poll loop: consume, assign, produce and commit."""

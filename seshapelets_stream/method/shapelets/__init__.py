"""What a shapelet is, where it is cut, and its distance to a window."""

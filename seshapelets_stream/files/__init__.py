"""Files of windows."""

"""What each worker does with assigned windows: sample, cache and detect drift."""

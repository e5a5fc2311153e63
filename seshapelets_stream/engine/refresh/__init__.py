"""When to fit a new model, how to fit it, and whether to serve it."""

"""The embedded broker, and a simulated machine to feed it."""

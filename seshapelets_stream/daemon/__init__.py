"""The wiring: the poll loop, the commit order, the refresh process and signals."""

"""Clustering and neighbour-graph steps that both fitting methods use."""

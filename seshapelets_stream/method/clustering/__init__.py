"""General steps of a fit: clustering, the neighbour graph, and the detection of wrong labels."""

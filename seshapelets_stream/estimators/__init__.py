"""The Python interfaces: a scikit-learn estimator and a river clusterer. Neither needs Kafka."""

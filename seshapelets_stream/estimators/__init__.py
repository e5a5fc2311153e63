"""The scikit-learn and river faces of the method."""

"""The fitting method as published in the SE-Shapelets paper."""

"""Keeps the import paths of earlier releases working. Nothing in the project may use them."""

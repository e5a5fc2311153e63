"""The default fitting method: the paper's stages, with stronger techniques."""

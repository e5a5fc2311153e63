"""The shapelet method: fitting a model and applying it, with arrays in and arrays out.

`fitting.fit_model` is the entry point. It runs `default/` or `paper/`, and the result holds the
`Model` of `model/`. Each step of the method has a file of its own.
"""

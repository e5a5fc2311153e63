"""How numeric kernels are compiled with numba, and the SIMD operations that they use.

`jit.py` and `simd.py` are the only users of numba's internals, and pyproject.toml caps numba's
version for that reason. tests/method/kernels/test_internals.py checks them: run it before raising
the cap.
"""

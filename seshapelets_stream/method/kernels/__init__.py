"""How numeric kernels are compiled, and the SIMD operations that they use."""

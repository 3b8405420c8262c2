"""The CUDA back end: CuPy and the kernels in the .cu files beside this one."""

"""Telling CUDA's failures apart."""


def is_exhaustion(error: Exception) -> bool:
    """Contexts and CUDA's libraries allocate outside CuPy's pool, and fail in their own way."""
    statuses = "ALLOC_FAILED", "cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY"
    return type(error).__name__ == "OutOfMemoryError" or any(s in str(error) for s in statuses)

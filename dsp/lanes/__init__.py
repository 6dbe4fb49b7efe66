"""Linear algebra on thousands of small matrices, one matrix in each SIMD lane.

`vectors` and `views` teach Numba the lane-vector type and arrays of it. `batch` holds such
arrays, and the other modules are algorithms written on them as plain loops.
"""

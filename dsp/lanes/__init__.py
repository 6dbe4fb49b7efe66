"""Linear algebra on thousands of small matrices, one matrix in each SIMD lane.

`vectors`, `views` and `runs` teach Numba the lane-vector type and how to load and store it.
`batch` holds arrays of it, and `program` replays a list of kernel calls. The other modules
are algorithms, written on lane vectors as plain loops.
"""

"""Linear algebra on thousands of small matrices, one matrix in each SIMD lane.

`vectors`, `views`, `runs` and `shuffles` teach Numba the lane-vector type and how to move it.
`batch` holds arrays of it, and `program` replays a list of kernel calls. The other modules
are algorithms, written on lane vectors as plain loops.
"""

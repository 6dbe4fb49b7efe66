"""Sample streams: buffering, mixing, and resampling between two nearly equal clocks."""

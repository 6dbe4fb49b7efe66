"""A user's receiver, which sees samples and the frame layout, and nothing else."""

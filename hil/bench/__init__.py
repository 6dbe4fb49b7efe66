"""`hil bench`: speed and memory, where possible as ratios measured in one run."""

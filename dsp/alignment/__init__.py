"""Beacons that show when each radio's stream arrives, and on what frequency."""

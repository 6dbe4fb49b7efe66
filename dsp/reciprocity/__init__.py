"""Uplink pilots, and the calibration that turns them into the downlink channel."""

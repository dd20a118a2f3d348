"""Buffers, transfers and commands on a device."""

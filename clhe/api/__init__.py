"""The public functions, and an adapter for each kind of array."""

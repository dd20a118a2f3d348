"""Image files and clips."""

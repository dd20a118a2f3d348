"""Video files, through PyAV, which is the extra `video`."""

"""From files to library calls: paths, workers, and what a file's metadata means for a job."""

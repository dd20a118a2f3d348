"""A method over the frames of a clip."""

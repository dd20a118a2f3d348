"""From a template to a built program, and the caches on the way."""

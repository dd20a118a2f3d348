"""Arguments and layouts become frozen plans. Nothing here knows a device or a pixel."""

"""Edits EXIF, XMP and the like, for files and for Pillow images. It needs no codec."""

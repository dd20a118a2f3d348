"""Finding the devices, and what must be known of a driver before it is used."""

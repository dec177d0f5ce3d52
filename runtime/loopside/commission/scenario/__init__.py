"""A scenario file -> the plants, loops and events of a simulation."""

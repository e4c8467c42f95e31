"""From a name to a cube."""

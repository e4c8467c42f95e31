"""S: values that say nothing about the scene, and their repair."""

"""Whether the antenna's view is why fixes are missing or loose, and in which part of the sky."""

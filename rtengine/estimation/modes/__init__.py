"""The positioning modes, one file each, and the fall-back that tries them from the best down."""

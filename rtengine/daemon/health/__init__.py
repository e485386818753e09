"""What the daemon knows about itself: why it is not fixed, its last ten minutes, its signals and events."""

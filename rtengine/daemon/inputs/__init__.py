"""The receiver and the sources of corrections, kept open and watched."""

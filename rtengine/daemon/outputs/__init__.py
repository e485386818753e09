"""Solutions on their way to displays and files."""

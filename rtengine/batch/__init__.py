"""Work on recorded files: solving, converting and inspecting."""

"""The 3D Manufacturing Format."""

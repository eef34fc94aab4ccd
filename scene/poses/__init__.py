"""Poses: what is asked of the engine, the list of poses, Apply Pose, bakes and linked fields."""

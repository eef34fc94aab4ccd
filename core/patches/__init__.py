"""Local patch meshes: sample a disk, triangulate, align, project."""

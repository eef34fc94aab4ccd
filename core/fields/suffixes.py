"""How the names of field files end. Blender's process imports this, so it needs nothing else."""

OWN_SUFFIX = ".safetensors"
CHECKPOINT_SUFFIXES = (".pt", ".pth")
GRID_SUFFIXES = (".npy", ".npz")
FIELD_SUFFIXES = (OWN_SUFFIX, *CHECKPOINT_SUFFIXES, *GRID_SUFFIXES)

"""Make Rig: from a figure to an armature, weights and an action that need no add-on."""

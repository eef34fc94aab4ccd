"""Creatures on two legs or on four: which extremities are their limbs, where they face, and where their joints are."""

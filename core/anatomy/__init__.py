"""A body's mirror plane, its up and front, and its named limbs and handles. Only numpy."""

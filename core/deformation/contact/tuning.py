"""The tuned constants of contact. Lengths are in the engine's frame, and shrink where the shape is fine."""

STIFFNESS = 5000.0  # the pressure at a depth of 1
MARGIN = 0.002  # the gap at which the pressure starts
SATURATION = 0.006  # the depth beyond which it grows no more
TOLERANCE = 0.002  # skin that is less deep does not count as sunk

"""The tuned constants of the graph's energy. One set serves every mesh; docs/method.md gives the formulas they enter.

Lengths are in the engine's frame, and the masses of all patches sum to one.
"""

import numpy as np

# Patch ARAP
SKIN = 0.4  # a unit of surface is as stiff as this depth of flesh
BENDING = 2.5  # above plain ARAP's 1, so that squeezed skin wrinkles less
NORMAL_OFFSET = 0.4  # of the point under a patch, in patch radii
SKIN_OFFSET_WEIGHT = 0.1  # that point's weight under a patch on the surface

# Volume
LOCAL_VOLUME = 8.0
TOTAL_VOLUME = 30.0
COLLAPSE = 600.0  # a quartic wall: under a hard twist, plain ARAP would rather pinch a part off

# Constraints
CONSTRAINT_WEIGHT = 5.0  # the least for each one
HANDLE_WEIGHT = 5000.0  # for all those of a handle together
SOFT_WEIGHT = 0.08  # for the flesh in a ball's core
ADDED_MASS = 30.0  # around a small handle, in times the mass that is there
ADDED_MASS_REACH = 5.0  # how far that reaches, in node spacings
SCALE_REACH = 2.0  # how far a scaled handle changes the size of the flesh, in its own radii
BONE_WEIGHT = 5.0  # for each point of a spindle

# Flesh at a joint is slack: it gathers inside the bend, where taut flesh would curl into a keyhole
SLACK_REACH = 1.0, 2.2  # the radii between which the slack fades out
SLACK_SKIN = 0.01  # what is left there of the skin's resistance to stretch
SLACK_BENDING = 0.3  # and to bending
SLACK_VOLUME = 0.005  # and of the local volume term
SLACK_TOTAL_VOLUME = 1500.0  # is added to the total one instead, by the share of the flesh that is slack
JOINT_PRIOR = 10.0  # slack flesh keeps to the blend of the bones' rotations, or it would wrinkle

# Coupling springs
NEIGHBOUR_STRENGTH = 1e-5
CLOSE = 0.035  # parts with a gap below this bend as one, and the pull falls off steeply beyond it
CLOSE_STRENGTH = 0.1
WEAKEST = 1e-5

# Rotation prior
DOMINANT = 0.73, 0.83  # the shares of one handle between which a part comes to hang behind it
LEVEL = 0.1  # a share that changes by less than this along a unit of length is level
WOUND = np.radians([160, 300])  # the angles between handles over which a part comes to count as wound up
HANGING_PRIOR = 0.5
WOUND_PRIOR = 2.0

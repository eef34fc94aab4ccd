"""The tuned constants of the energy. One set serves every mesh; docs/method.md gives the formulas they enter.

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
FIRMNESS = 30.0  # extra stiffness around a small handle
FIRM_WIDTH = 5.0  # how far that reaches, in node spacings
SCALE_REACH = 2.0  # how far a scaled handle changes the size of the flesh, in its own radii
BONE_WEIGHT = 5.0  # for each point of a spindle

# Limbs
SPINDLE = 0.4  # a bone's width in its middle, in radii of its limb
JOINT = 2.0  # how firmly a joint holds two bones together, against as much flesh
JOINT_PLAY = 1e-3  # its resistance to turning, against that. More would let bones stretch, less makes a knee pop
WRIST_TWIST = 0.3  # the last joint's resistance to twisting, against that to bending
ROOT_AND_TIP = 2.0, 0.5  # a hip's and an ankle's resistance, against a knee's
PANTOGRAPH = 3.0  # how strongly the bones before and after a zigzag stay parallel, likewise
AIM = 0.05  # the pull of a handle on a middle joint, against the joint's hold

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

# The MLP
MLP_LEAST_STRAIN = 0.05  # that opens a node to it
MLP_SHUT = 0.1  # where the blended openings are below this, it does nothing
MLP_WAVE = 1.5  # of its Fourier features, in radians a node spacing
MLP_STIFFENING = 0.1  # the strain at which slack skin is twice as stiff
MLP_FRINGE = 0.15  # the power of the slack by which that fades, so that the fringe of a joint stiffens too
MLP_SLACK_SKIN = 0.02  # in place of SLACK_SKIN
MLP_BENDING = 1.5  # times the graph's, at a joint
MLP_ANCHOR = 1.0  # keeps skin away from the joints from sliding, against its own stiffness over a node spacing
MLP_INERTIA = 1.0  # keeps it near its last result, likewise
MLP_HOLD = 1.0  # the most weight of a constraint

# Contact. Its lengths shrink where the shape is fine
CONTACT = 5000.0  # the pressure at a depth of 1
CONTACT_MARGIN = 0.002  # the gap at which the pressure starts
CONTACT_DEEPEST = 0.006  # the depth beyond which it grows no more
CONTACT_TOLERANCE = 0.002
BONE_CLEARANCE = 0.85  # of two limbs' radii. The flesh gives the rest
BONE_CONTACT = 0.05  # against a joint's hold

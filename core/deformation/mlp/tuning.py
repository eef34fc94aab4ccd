"""The tuned constants of the MLP. One set serves every mesh; docs/method.md gives the formulas they enter."""

# The network
LEAST_STRAIN = 0.05  # that opens a node's gate
GATE_SHUT = 0.1  # where the blended gates are below this, the MLP does nothing
FREQUENCY = 1.5  # of the Fourier features, in radians a node spacing
LONGEST_MOVE = 0.005  # the bound on its output, as a share of the diagonal

# Its energy
DOUBLING_STRAIN = 0.1  # at which slack skin is twice as stiff
FRINGE = 0.15  # the power of the slack by which that fades, so that the fringe of a joint stiffens too
SLACK_SKIN = 0.02  # in place of the graph's
SLACK_BENDING = 1.5  # times the graph's, at a joint
ANCHOR = 1.0  # keeps skin, slack or not, from sliding, against its own stiffness over a node spacing
CONSTRAINT_WEIGHT = 1.0  # the most for each one

# An animation
STALE_STRAIN = 0.08  # the change of strain anywhere after which it is trained again
EASING_STRAIN = 0.02  # the least change over which a node takes on its newly trained code
FRAME_SHARE = 0.3  # of the steps of a single pose

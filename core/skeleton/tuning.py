"""The tuned constants of the limbs. One set serves every mesh; docs/method.md says where they enter."""

SPINDLE = 0.4  # a bone's width in its middle, in radii of its limb
JOINT = 2.0  # how firmly a joint holds two bones together, against as much flesh
JOINT_PLAY = 1e-3  # its resistance to turning, against that. More would let bones stretch, less makes a knee pop
ROOT_PLAY = 2.0  # a hip's resistance, against a knee's
TIP_PLAY = 0.5  # an ankle's, likewise
PANTOGRAPH = 3.0  # how strongly the bones before and after a zigzag stay parallel, likewise
WRIST_TWIST = 0.3  # the last joint's resistance to twisting, against that to bending
POLE = 4.0  # how strongly a folded hinge swings towards its pole, against a knee's resistance
SHRUG = 0.4  # how far a collarbone rises under an upright arm, in radians
AIM = 0.05  # the pull of a handle on a middle joint, against the joint's hold
BONE_CLEARANCE = 0.85  # with contact, of two limbs' radii. The flesh gives the rest
BONE_CONTACT = 0.05  # against a joint's hold

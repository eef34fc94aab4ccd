"""The names of the bones that are made from limbs. A biped's are those that game engines map by themselves."""

from ..anatomy.result import FINGERS
from ..limbs import Limb

_LEG, _ARM = ("UpperLeg", "LowerLeg", "Foot", "Toes"), ("Shoulder", "UpperArm", "LowerArm", "Hand")
# By the limb's name and its number of joints: the bone that starts at each.
_KNOWN = {
    ("Spine", 3): ("Hips", "Spine", "Chest"),
    ("Spine", 4): ("Hips", "Spine", "Chest", "UpperChest"),
    ("Neck", 2): ("Neck", "Head"),
    ("Arm", 3): _ARM[1:],
    ("Arm", 4): _ARM,
    **{
        (f"{place} Leg".strip(), count): tuple(place + name for name in _LEG[:count])
        for place in ("", "Front", "Hind")
        for count in (3, 4)
    },
    **{(name, 3): (f"{name}Proximal", f"{name}Intermediate", f"{name}Distal") for name in FINGERS},
}
# The limb that each grows from, and that one's bone.
_HOSTS = {
    **dict.fromkeys(["Neck", "Arm", "Front Leg"], ("Spine", -1)),
    **dict.fromkeys(["Leg", "Hind Leg", "Tail"], ("Spine", 0)),
    **dict.fromkeys(FINGERS, ("Arm{side}", -1)),
}


def stem_and_side(limb: Limb) -> tuple[str, str]:
    return (limb.name[:-2], limb.name[-2:]) if limb.name.endswith((".L", ".R")) else (limb.name, "")


def names_in(limb: Limb) -> list[str]:
    """One for each joint."""
    stem, side = stem_and_side(limb)
    numbered = [f"{stem.replace('#', 'Limb ')}.{number}" for number in range(1, len(limb.joints) + 1)]
    return [name + side for name in _KNOWN.get((stem, len(limb.joints)), numbered)]


def usual_host(limb: Limb) -> tuple[str, int]:
    """The name of the limb that it grows from, and which bone of that. An unknown limb has an empty name there."""
    stem, side = stem_and_side(limb)
    name, bone = _HOSTS.get(stem, ("", 0))
    return name.format(side=side), bone


def distinct(names: list[str]) -> list[str]:
    found: list[str] = []
    for name in names:
        options = (name, *(f"{name}.{number:03}" for number in range(1, len(names) + 1)))
        found.append(next(option for option in options if option not in found))
    return found

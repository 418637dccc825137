"""Which command family a reply to *IDN? belongs to."""

import re

# In order: the E5080 is sold as an ENA but takes the PNA's commands.
_FAMILIES = (
    ("keysight-pna", r"(keysight|agilent)[^,]*,\s*(N52|E5080|E5081|E83[56]|[PM]937|[PM]50[02]|M98[03])"),
    ("keysight-ena", r"(keysight|agilent)[^,]*,\s*E50[67]"),
    ("copper-mountain", r"cmt\s*,|copper mountain"),
    ("rohde-schwarz", r"rohde[^,]*schwarz[^,]*,\s*Z[NV]"),
    ("librevna", r"librevna\s*,"),
)


def family(identity: str) -> str | None:
    for name, pattern in _FAMILIES:
        if re.match(pattern, identity.strip(), re.IGNORECASE):
            return name
    return None

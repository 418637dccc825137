"""What can go wrong with an instrument. Each message names the cause and the remedy."""


class InstrumentError(Exception):
    """The instrument refused, or did something other than it was told. Retrying will not help."""


class LinkError(InstrumentError):
    """No reply, a broken reply or no connection. The link is closed; opening it again may help."""


class PositionLost(InstrumentError):
    """The table no longer knows its angle, as after a reboot or a limit switch."""

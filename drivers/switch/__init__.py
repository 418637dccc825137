"""Drivers for RF switches, by the name that `[switch] driver` takes."""

DRIVERS = {
    "minicircuits": "drivers.switch.minicircuits:MiniCircuits",
    "custom-scpi": "drivers.switch.custom_scpi:CustomScpi",
}

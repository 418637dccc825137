"""Drivers for vector network analyzers, by the name that `[vna] driver` takes."""

DRIVERS = {
    "keysight-pna": "drivers.vna.keysight_pna:KeysightPna",
}

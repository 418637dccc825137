"""Turntable controllers, and the `Table` that makes them all behave alike."""

DRIVERS = {
    "grbl": "drivers.turntable.grbl:Grbl",
    "sigma-koki": "drivers.turntable.sigma_koki:SigmaKoki",
    "rotctld": "drivers.turntable.rotctld:Rotctld",
    "innco": "drivers.turntable.innco:Innco",
    "maturo": "drivers.turntable.maturo:Maturo",
    "ets-lindgren": "drivers.turntable.ets_lindgren:EtsLindgren",
    "custom-serial": "drivers.turntable.custom_serial:CustomSerial",
}

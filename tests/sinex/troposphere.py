"""Reads a SINEX_TRO file with Geoscience Australia's gnssanalysis, and prints its rows as JSON."""

import json
import sys
import warnings

from gnssanalysis.gn_io.trop import read_tro_solution

# That reader takes the total delay and the gradients, and warns that it passes over the wet delay.
warnings.simplefilter("ignore")
table = read_tro_solution(sys.argv[1], trop_mode="Bernese")
rows = [
    {"station": station, "epoch": epoch.isoformat()} | {"_".join(name): float(value) for name, value in row.items()}
    for (station, epoch), row in table.iterrows()
]
json.dump(rows, sys.stdout)

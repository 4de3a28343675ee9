"""Read a SINEX file with Midgard, solve its normal equations, and print the result as JSON.

Usage: solve.py FILE NAME=WEIGHT...   The sources and stations named carry the datum.
"""

import json
import pathlib
import sys
from typing import Any

import numpy as np
from midgard.parsers._parser_sinex import SinexParser


class Reader(SinexParser):
    """Midgard's parser for the blocks that a combination needs."""

    def setup_parser(self) -> Any:
        return (
            self.site_id,
            self.source_id,
            self.solution_statistics,
            self.solution_estimate,
            self.solution_apriori,
            self.solution_normal_equation_vector,
            self.solution_normal_equation_matrix,
        )


def scatter(position: Any) -> Any:
    """The covariance of a station about its catalogue: 3 mm across and 9 mm up."""
    up = position / np.linalg.norm(position)
    return 0.003**2 * (np.eye(3) + 8 * np.outer(up, up))


def datum(blocks: Any, weights: dict[str, float]) -> Any:
    """No net translation or rotation of the stations, and no net rotation of the sources."""
    rows = blocks["SOLUTION/APRIORI"]
    values, conditions = rows["apriori"], np.zeros((9, len(rows["apriori"])))
    names = dict(zip(blocks["SOURCE/ID"]["source_code"], blocks["SOURCE/ID"]["comments"], strict=True))
    sites = blocks.get("SITE/ID", {"site_code": [], "description": []})
    stations = dict(zip(sites["site_code"], sites["description"], strict=True))
    for index, (kind, code) in enumerate(zip(rows["param_name"], rows["site_code"], strict=True)):
        if kind == "STAX":
            conditions[:3, index : index + 3] = np.eye(3)
            conditions[3:6, index : index + 3] = np.cross(np.eye(3), values[index : index + 3])
            weight = weights[stations[code]] * np.linalg.inv(scatter(values[index : index + 3]))
            conditions[:6, index : index + 3] = conditions[:6, index : index + 3] @ weight
        if kind == "RS_RA":
            ra, dec = values[index : index + 2]
            conditions[6:, index] = np.cos(dec) * np.array(
                [-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)]
            )
            conditions[6:, index + 1] = [np.sin(ra), -np.cos(ra), 0.0]
            conditions[6:, index : index + 2] *= weights[names[code]]
    return conditions[np.abs(conditions).sum(axis=1) > 0]


def main() -> None:
    reader = Reader(pathlib.Path(sys.argv[1]))
    reader.parse()
    blocks = reader.as_dict()
    matrix = blocks["SOLUTION/NORMAL_EQUATION_MATRIX"]["matrix"]
    right = blocks["SOLUTION/NORMAL_EQUATION_VECTOR"]["value"]
    estimates, size = blocks["SOLUTION/ESTIMATE"], len(right)
    scale = 1 / np.sqrt(np.diag(matrix))
    weights = {name: float(weight) for name, weight in (each.split("=") for each in sys.argv[2:])}
    scaled, conditions = matrix * np.outer(scale, scale), datum(blocks, weights) * scale
    conditions /= np.linalg.norm(conditions, axis=1, keepdims=True)
    bordered = np.block([[scaled, conditions.T], [conditions, np.zeros((len(conditions),) * 2)]])
    inverse = np.linalg.inv(bordered)
    covariance = inverse[:size, :size] * np.outer(scale, scale)
    # The errors of the pole and of UT1 also hold what the stations' scatter does to the datum, with 1 mm for a
    # catalogue that states no errors.
    variances, kinds = np.diag(covariance).copy(), estimates["param_name"]
    response = inverse[:size, size:] @ conditions * np.outer(scale, 1 / scale)
    for index in np.flatnonzero(kinds == "STAX"):
        own = response[:, index : index + 3]
        uncertain = scatter(estimates["estimate"][index : index + 3]) + 0.001**2 * np.eye(3)
        inherited = np.diag(own @ uncertain @ own.T)
        variances += inherited * np.isin(kinds, ["XPO", "YPO", "UT"])
    solved = covariance @ right
    written = estimates["estimate"] - blocks["SOLUTION/APRIORI"]["apriori"]
    statistics = dict(zip(*(blocks["SOLUTION/STATISTICS"][field] for field in ("info_type", "info")), strict=True))
    result = {
        "version": float(reader.meta["snx_version"]),
        "kinds": sorted(set(estimates["param_name"])),
        "free_directions": int((np.linalg.eigvalsh(scaled) < 1e-6).sum()),
        "estimates_in_sigmas": float(np.abs((solved - written) / estimates["estimate_std"]).max()),
        "sigmas_relative": float(np.abs(np.sqrt(variances) / estimates["estimate_std"] - 1).max()),
        "vtpv_relative": float(
            (statistics["WEIGHTED SQUARE SUM OF O-C"] - solved @ right) / statistics["SQUARE SUM OF RESIDUALS (VTPV)"]
            - 1
        ),
        "freedom_is_right": bool(
            statistics["NUMBER OF DEGREES OF FREEDOM"]
            == statistics["NUMBER OF OBSERVATIONS"] - statistics["NUMBER OF UNKNOWNS"]
        ),
        "first_dec_deg": float(np.degrees(estimates["estimate"][estimates["param_name"] == "RS_DE"][0])),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()

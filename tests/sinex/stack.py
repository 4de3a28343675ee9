"""Stack SINEX files by site code, with the pole and UT1 of each reduced, and print the stations as JSON.

Usage: stack.py FILE...   Sources stay at their a priori positions. A prior of 1 m on each coordinate gives the datum.
"""

import json
import pathlib
import sys
from typing import Any

import numpy as np

from solve import Reader


class SiteReader(Reader):
    """Also the blocks that say when and where each station observed."""

    def setup_parser(self) -> Any:
        return (*super().setup_parser(), self.site_eccentricity, self.solution_epochs)


def main() -> None:
    sites: dict[str, dict[str, Any]] = {}
    sessions = []
    for path in sys.argv[1:]:
        reader = SiteReader(pathlib.Path(path))
        reader.parse()
        blocks = reader.as_dict()
        rows, ids = blocks["SOLUTION/APRIORI"], blocks["SITE/ID"]
        for block in ("SITE/ECCENTRICITY", "SOLUTION/EPOCHS"):
            assert list(blocks[block]["site_code"]) == list(ids["site_code"])
        for code, name, area, marker in zip(
            ids["site_code"], ids["description"], ids["domes"], ids["marker"], strict=True
        ):
            is_own = (rows["site_code"] == code) & np.char.startswith(rows["param_name"], "STA")
            known = sites.setdefault(str(code), {"names": [], "a_priori": rows["apriori"][is_own]})
            known["names"].append(str(name))
            known["domes"] = f"{area}{marker}"
        sessions.append(blocks)

    codes = list(sites)
    normal, right = np.eye(3 * len(codes)), np.zeros(3 * len(codes))
    free_directions = []
    for blocks in sessions:
        rows, matrix = blocks["SOLUTION/APRIORI"], blocks["SOLUTION/NORMAL_EQUATION_MATRIX"]["matrix"]
        vector = blocks["SOLUTION/NORMAL_EQUATION_VECTOR"]["value"]
        scale = 1 / np.sqrt(np.diag(matrix))
        free_directions.append(int((np.linalg.eigvalsh(matrix * np.outer(scale, scale)) < 1e-7).sum()))
        own = np.flatnonzero(np.char.startswith(rows["param_name"], "STA"))
        eop = np.flatnonzero(rows["site_code"] == "----")
        gain = matrix[np.ix_(own, eop)] @ np.linalg.pinv(matrix[np.ix_(eop, eop)], rcond=1e-10)
        reduced = matrix[np.ix_(own, own)] - gain @ matrix[np.ix_(eop, own)]
        places = [3 * codes.index(rows["site_code"][row]) + "XYZ".index(rows["param_name"][row][3]) for row in own]
        shift = np.concatenate([sites[code]["a_priori"] for code in codes])[places] - rows["apriori"][own]
        normal[np.ix_(places, places)] += reduced
        right[places] += vector[own] - gain @ vector[eop] - reduced @ shift
    moved = np.linalg.solve(normal, right).reshape(-1, 3)
    for code, step in zip(codes, moved, strict=True):
        sites[code]["moved_mm"] = float(1e3 * np.linalg.norm(step))
        sites[code]["a_priori"] = list(sites[code]["a_priori"])
    print(json.dumps({"sites": sites, "free_directions": free_directions}))


if __name__ == "__main__":
    main()

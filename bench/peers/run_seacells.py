"""Fit SEACells on standardised features. usage: run_seacells.py FEATURES.json STATES NEIGHBOURS

The last line of stdout is JSON: the seconds, the reconstruction error and each cell's state.
"""

import json
import sys
import time
from pathlib import Path

import anndata
import numpy as np
import SEACells


def main(path: str, states: str, neighbours: str) -> None:
    np.random.seed(0)
    features = np.array(json.loads(Path(path).read_text()))
    cells = anndata.AnnData(features, obsm={"X_pca": features})
    began = time.perf_counter()
    model = SEACells.core.SEACells(cells, "X_pca", int(states), n_neighbors=int(neighbours), verbose=False)
    model.construct_kernel_matrix()
    model.fit()
    result = {"error": model.compute_RSS(), "states": model.A_.argmax(0).tolist()}
    print(json.dumps({**result, "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main(*sys.argv[1:])

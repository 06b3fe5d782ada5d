"""Score a result with py-ctcmetrics. usage: score.py RESULT REFERENCE"""

import json
import sys

from ctc_metrics import evaluate_sequence

if __name__ == "__main__":
    found = evaluate_sequence(sys.argv[1], sys.argv[2], ["Valid", "TRA", "BC"], 1)
    print("\n" + json.dumps({"tra": found["TRA"] or 0, "divisionF1": found["BC(1)"] or 0}, default=float))

import { expect, test } from "vitest";
import { breakingChanges, RECORDED } from "../../released/compare.js";
import { PYTHON_SURFACE } from "../../released/surface.js";
import { lacking, PYTHON, python } from "../../support/tools.js";

test.skipIf(lacking("Python", PYTHON))(
  "the Python client's released names and arguments are all in place",
  async () => {
    expect(
      breakingChanges(
        RECORDED.filter(([part]) => part.startsWith("python")),
        await python(PYTHON_SURFACE),
      ),
    ).toEqual([]);
  },
);

import { expect, test } from "vitest";
import { createHeader } from "../../../src/core/header.js";
import { checkFrame } from "../../../src/pipeline/intake.js";

test.each([
  [{ stage: { x: 1e308, y: 0 } }, "stage.x"],
  [{ time: 5e-324 }, "its time"],
])("a frame with %j is refused", (reading, cause) => {
  const frame = { t: 0, points: { dtype: "uint8", shape: [1, 2], data: new Uint8Array(2) }, ...reading };
  expect(() => checkFrame(frame, createHeader({ dimensions: 2 }), undefined)).toThrow(cause);
});

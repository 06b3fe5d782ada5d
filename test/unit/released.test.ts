import { expect, test } from "vitest";
import { breakingChanges, RECORDED } from "../released/compare.js";
import { surface } from "../released/surface.js";

test("the released exports, flags, settings, routes and messages are all in place", () => {
  const present = surface();
  expect(
    breakingChanges(
      RECORDED.filter(([part]) => !part.startsWith("python")),
      present,
    ),
  ).toEqual([]);
  const stricter = { ...present, "takes ping": [".type!", ".why!"], "sends pong": [] };
  expect(
    breakingChanges(
      RECORDED.filter(([part]) => / p[io]ng/.test(part)),
      stricter,
    ),
  ).toHaveLength(2);
});

import { expect, test } from "vitest";
import { checkInvariants } from "../../support/invariants.js";
import { AS, times } from "../../support/scenes.js";
import { trackAll } from "../../support/tracking.js";

test("the checker itself notices each kind of fault", () => {
  const { commits } = trackAll(
    times(3, () =>
      AS.labels(
        [20, 40],
        [
          { at: [10, 10], radius: 4 },
          { at: [10, 30], radius: 4 },
        ],
      ),
    ),
  );
  const damaged = (damage) => {
    const copy = structuredClone(commits);
    damage(copy);
    return () => checkInvariants(copy);
  };
  expect(damaged((all) => (all[1].masks[1] = all[1].masks[0]))).toThrow("overlap");
  expect(damaged((all) => (all[1].cells[0].parent_id = 99))).toThrow("dangling");
  expect(damaged((all) => (all[2].cells[0].id = 1))).toThrow("used twice");
  expect(damaged((all) => (all[2].cells[0].parent_id = -1))).toThrow("two tracks");
  expect(damaged((all) => all.push({ ...all[0], cells: [] }))).toThrow("rewritten");
});

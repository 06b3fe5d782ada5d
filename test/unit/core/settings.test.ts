import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { SETTING_NAMES } from "../../../src/core/settings.js";

test("the reference page has every setting", () => {
  const page = readFileSync("docs/settings.md", "utf8");
  for (const name of SETTING_NAMES) expect(page).toContain(`\`${name}\``);
});

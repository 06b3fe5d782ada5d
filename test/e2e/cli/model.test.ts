import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { describedModel, twoMapModel, version05, writeModel } from "../../support/fixtures/models.js";
import { cellwire } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

test("a model that cannot be used stops the server from starting, with the cause", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "junk.onnx"), "junk");
  writeFileSync(join(folder, "provider.toml"), 'execution_provider = "abacus"');
  const unknownStep = describedModel(
    [1, 1, 8, 8],
    version05({ y: 8, x: 8 }, { postprocessing: [{ id: "custom" }] }),
  );
  for (const [cause, ...flags] of [
    [/junk\.onnx: it does not load/, "--model", join(folder, "junk.onnx")],
    [/none: there is no such file/, "--model", join(folder, "none")],
    [/step "custom" is not supported/, "--model", unknownStep],
    [/provider "abacus"/, "--model", twoMapModel(), "--provider", "abacus"],
    [/provider "abacus"/, "--model", twoMapModel(), "--config", join(folder, "provider.toml")],
    [
      /gives 1×1×6×6 for 1×1×8×8/,
      "--model",
      writeModel(join(folder, "crops.onnx"), [1, 1, 8, 8], { valid: true }),
    ],
  ]) {
    const { code, stdout, stderr } = await cellwire("serve", "--port", 0, "--data", folder, ...flags);
    expect({ code, stdout, stderr }).toEqual({ code: 1, stdout: "", stderr: expect.stringMatching(cause) });
  }
});

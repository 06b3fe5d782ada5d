import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";

test("the package's entry points work from plain Node, which then exits", () => {
  const program = `
    import { Microscope, track } from "cellwire";
    import { paintLabels } from "cellwire/client";
    import { SUBPROTOCOL } from "cellwire/protocol";
    const { frame } = new Microscope({ shape: [128, 128], cells: 4 }).acquire();
    for await (const event of track([frame])) console.log(SUBPROTOCOL, event.type, new Set(paintLabels(event, [128, 128])).size);`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", program], { encoding: "utf8" });
  expect(output).toBe("cellwire.v1 provisional 5\ncellwire.v1 commit 5\n");
});

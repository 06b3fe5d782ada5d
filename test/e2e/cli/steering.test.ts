import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decode } from "fast-png";
import { expect, test } from "vitest";
import { RemoteStream } from "../../../clients/typescript/index.js";
import { writeFolder } from "../../support/files.js";
import { succeeds } from "../../support/fixtures/commands.js";
import { AS, times } from "../../support/scenes.js";
import { cellwire, eventually, startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

test("`demo --steer` moves the simulated cells along the given direction", async () => {
  const { stderr } = await succeeds(cellwire("demo", "--steer", 120, "--frames", 25, "--fps", 100));
  const [along, across] = stderr
    .match(/moved (\S+) pixels a frame along the direction, and (\S+)/)
    .slice(1)
    .map(Number);
  expect(along).toBeGreaterThan(0.4);
  expect(across).toBeLessThan(along / 3);
});

test("`send --watch --commands` reads stage files as macros write them, and leaves only current commands as files", async () => {
  const frames = times(4, () => AS.labels([41, 41], [{ at: [20, 30], radius: 5 }]).labels);
  const source = await writeFolder(temporaryFolder(), frames);
  const names = readdirSync(source).sort();
  const [folder, commands, config] = [
    temporaryFolder(),
    temporaryFolder(),
    join(temporaryFolder(), "rules.toml"),
  ];
  writeFileSync(
    config,
    '[[rules]]\nid = "f"\nkind = "follow"\nlead = 0\n[[rules]]\nid = "s"\nkind = "stimulate"\nall = true\nlead = 0\n',
  );
  writeFileSync(join(commands, "00000001-move-old.txt"), "x=999");
  const acquire = (t, stage) => {
    writeFileSync(join(folder, names[t].replace(/\.tif$/, ".stage.txt")), stage);
    copyFileSync(join(source, names[t]), join(folder, names[t]));
  };
  acquire(0, "x=100\ny=-5");
  acquire(1, Buffer.from("\ufeffX = 100,5\r\nY = -5\r\n", "utf16le"));
  const { url } = await startServer();
  const flags = [
    "--watch",
    "--commands",
    commands,
    "--config",
    config,
    "--scale",
    "1,1",
    "--url",
    url,
    "--stream",
    "s",
  ];
  const sending = cellwire("send", "--labels", folder, ...flags);
  const read = (kind) => {
    const [name, ...others] = readdirSync(commands).filter(
      (one) => one.includes(kind) && one.endsWith(".txt"),
    );
    expect(others).toEqual([]);
    return Object.fromEntries(
      readFileSync(join(commands, name), "utf8")
        .trim()
        .split("\r\n")
        .map((line) => line.split("=")),
    );
  };
  await eventually(() => expect(read("move")).toMatchObject({ kind: "move", t: "1", x: "108.5", y: "-5" }));
  acquire(2, "x=101\ny=-5\n");
  await eventually(() => expect([read("move").x, read("stimulate").t]).toEqual(["109", "2"]));
  const { data, width } = decode(readFileSync(join(commands, read("stimulate").mask)));
  expect([data[20 * width + 22], data[20 * width + 32]]).toEqual([255, 0]);
  acquire(3, "x=1.000,5\ny=0");
  await eventually(() =>
    expect(sending.output.stderr).toMatch(/frame 3 has no stage position: .*not a plain number/),
  );
  const { items } = await new RemoteStream(url, "s").query("commands");
  expect(items.filter(({ command }) => command.t === 0).map(({ status }) => status)).not.toContain("done");
});

import { fileURLToPath } from "node:url";
import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { V8_FLAGS } from "./src/cli/support/v8.js";

const ROOT = fileURLToPath(new URL(".", import.meta.url)).replaceAll("\\", "/");

const SLOW_FILES = [
  "e2e/python/client",
  "e2e/python/export",
  "e2e/python/streams",
  "e2e/python/watch",
  "e2e/cli/commands",
  "e2e/docs/commands",
  "e2e/browser/viewer",
  "e2e/browser/watching",
  "e2e/browser/analysis",
  "e2e/server/machine",
  "integration/server/settings",
  "integration/server/streams",
  "integration/server/faults",
  "integration/tracking/tiles",
  "integration/fuzz",
];

/** A slow file that starts last leaves the other cores idle. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const sorted = await super.sort(files);
    const slow = SLOW_FILES.flatMap((name) =>
      sorted.filter(({ moduleId }) => moduleId.endsWith(`${name}.test.ts`)),
    );
    return [...slow, ...sorted.filter((file) => !slow.includes(file))];
  }
}

/** Vitest runs a project's `globalSetup` only when one of its files is run. */
function project(name: string, test: TestProjectInlineConfiguration["test"]): TestProjectInlineConfiguration {
  return {
    test: {
      name,
      // These only end a test that hangs, so they leave room for a busy machine.
      testTimeout: 120_000,
      hookTimeout: 60_000,
      // Each test file is a short run, so it gains from the command's flags too.
      execArgv: V8_FLAGS,
      // Node loads built files itself, since Vite would cache them across rebuilds.
      server: { deps: { external: [/\/dist\/.*\.js$/] } },
      ...test,
    },
  };
}

export default defineConfig({
  test: {
    globalSetup: "test/setup/build.ts",
    // Vitest cannot see what a worker thread, a child process or a browser loads, so any such file reruns the tests.
    forceRerunTriggers: [
      "{src,protocol,clients/typescript,clients/figures,clients/viewer}/**",
      "clients/python/{src,tests,examples}/**/*.py",
      "test/support/**/*.{py,cjs}",
      "test/support/fuzz/**",
      "{build-*.mjs,package.json,tsconfig.json}",
    ].map((pattern) => ROOT + pattern),
    // One more than a small machine has cores, since many tests wait for other processes.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    projects: [
      // Unit files share their processes, because loading the modules takes longer than most of the tests.
      project("unit", { include: ["test/unit/**/*.test.ts"], isolate: false }),
      project("integration", { include: ["test/integration/**/*.test.ts"] }),
      project("e2e", { include: ["test/e2e/**/*.test.ts"], exclude: ["test/e2e/python/**"] }),
      project("python", {
        include: ["test/e2e/python/**/*.test.ts"],
        globalSetup: "test/setup/python.ts",
        // The packages are installed uncompiled. Without a bytecode cache, each test would compile them again.
        env: { PYTHONDONTWRITEBYTECODE: "" },
      }),
    ],
  },
});

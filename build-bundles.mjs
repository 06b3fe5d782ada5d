// Replaces the compiled entry points of the command and of its threads by bundles. Each thread loads its code anew,
// and a few large files load much faster than hundreds of small ones.
import { readFileSync } from "node:fs";
import { build } from "esbuild";

const { bin, imports, dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const entries = [bin.cellwire, ...Object.values(imports).filter((path) => /worker\.js$/.test(path))];
/** These come as many files. The other packages stay where npm has put them. */
const BUNDLED = ["zod", "rxjs"];
const packages = Object.keys({ ...dependencies, ...optionalDependencies });

await Promise.all(
  entries.map((entry, index) =>
    build({
      entryPoints: [entry.replace(/^(\.\/)?dist\//, "").replace(/\.js$/, ".ts")],
      outbase: "src",
      outdir: "dist/src",
      chunkNames: `chunks/${index}-[name]-[hash]`,
      external: ["#*", ...packages.filter((name) => !BUNDLED.includes(name))],
      // Unlike RxJS's build for Node, its ES modules let the unused operators be left out.
      alias: { rxjs: "./node_modules/rxjs/dist/esm/index.js" },
      allowOverwrite: true,
      bundle: true,
      splitting: true,
      format: "esm",
      platform: "node",
      target: "node20",
      logLevel: "warning",
    }),
  ),
);

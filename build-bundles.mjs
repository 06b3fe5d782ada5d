// Replaces the compiled entry points of the command and of its threads by bundles. Each thread loads its code anew,
// and a few large files load much faster than hundreds of small ones.
import { readFileSync } from "node:fs";
import { build } from "esbuild";

const { bin, imports, dependencies, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const entries = [bin.cellwire, ...Object.values(imports).filter((path) => /worker\.js$/.test(path))];
/** These are plain JavaScript that most commands load. The other packages stay where npm has put them. */
const BUNDLED = [
  "commander",
  "csv-parse",
  "fast-xml-parser",
  "flatbush",
  "hono",
  "msgpackr",
  "rxjs",
  "smol-toml",
  "tinyglobby",
  "zod",
];
const packages = Object.keys({ ...dependencies, ...optionalDependencies });

/** An `import` of one of Node's own modules loads all that it could offer, where `require` loads only what is used. */
const requireBuiltins = {
  name: "require-builtins",
  setup(bundler) {
    bundler.onResolve({ filter: /^node:/ }, ({ path, kind }) =>
      kind === "import-statement" ? { path, namespace: "builtin" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "builtin" }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)});`,
    }));
  },
};

await Promise.all(
  entries.map((entry, index) =>
    build({
      entryPoints: [entry.replace(/^(\.\/)?dist\//, "").replace(/\.js$/, ".ts")],
      outbase: "src",
      outdir: "dist/src",
      chunkNames: `chunks/${index}-[name]-[hash]`,
      external: ["#*", ...packages.filter((name) => !BUNDLED.includes(name))],
      alias: {
        // Unlike RxJS's build for Node, its ES modules let the unused operators be left out.
        rxjs: "./node_modules/rxjs/dist/esm/index.js",
        // This leaves out a native addon, which takes longer to load than it saves on our messages.
        msgpackr: "./node_modules/msgpackr/index.js",
      },
      banner: {
        js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
      },
      plugins: [requireBuiltins],
      allowOverwrite: true,
      bundle: true,
      splitting: true,
      minifySyntax: true,
      format: "esm",
      platform: "node",
      target: "node20",
      logLevel: "warning",
    }),
  ),
);

// Bundles the viewer into three files, which the server sends as they are.
import { build } from "esbuild";

await build({
  entryPoints: ["clients/viewer/main.tsx", "clients/viewer/index.html"],
  outdir: "dist/viewer",
  loader: { ".html": "copy" },
  // The page's policy allows no code from strings.
  alias: { msgpackr: "msgpackr/index-no-eval" },
  banner: { js: "globalThis.__zod_globalConfig = { jitless: true };" },
  bundle: true,
  minify: true,
  format: "esm",
  target: ["es2022", "safari16.4"],
  logLevel: "warning",
});

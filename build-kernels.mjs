// Compiles the kernels into a module that carries its own bytes, so that the segmenter reads no file.
import { mkdirSync, writeFileSync } from "node:fs";
import asc from "assemblyscript/asc";

const flags = [
  "--outFile",
  "kernels.wasm",
  "-O3",
  "--runtime",
  "stub",
  "--enable",
  "simd",
  "--importMemory",
  "--noAssert",
];
const { error } = await asc.main(["src/segment/simd/kernels.as.ts", ...flags], {
  stderr: process.stderr,
  writeFile(_name, bytes) {
    mkdirSync("dist", { recursive: true });
    writeFileSync("dist/kernels.js", `export default "${Buffer.from(bytes).toString("base64")}";\n`);
  },
});
if (error) throw error;

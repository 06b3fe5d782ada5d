// Compiles the kernels into a module that carries its own bytes, so that the domain reads no file.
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
  // One kernel file exports a function on vectors to the others. JavaScript never calls it.
  "--disableWarning",
  "112",
  // This keeps the functions' names, for profiles.
  "--debug",
];
async function compile(source) {
  let base64;
  const { error } = await asc.main([source, ...flags], {
    stderr: process.stderr,
    writeFile(_name, bytes) {
      base64 = Buffer.from(bytes).toString("base64");
    },
  });
  if (error) throw error;
  return base64;
}

const lzw = await compile("src/formats/tiff/lzw.as.ts");
const pixels = await compile("src/segment/simd/kernels.as.ts");
const dense = await compile("src/link/learned/networks/dense.as.ts");
mkdirSync("dist", { recursive: true });
const lines = Object.entries({ pixels, dense, lzw }).map(
  ([name, code]) => `export const ${name} = "${code}";\n`,
);
writeFileSync("dist/kernels.js", lines.join(""));

/** The WebAssembly modules that `build-kernels.mjs` compiles, in base64. */
export const pixels: string;
export const dense: string;
export const lzw: string;

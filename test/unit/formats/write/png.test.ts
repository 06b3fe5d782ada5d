import { decode } from "fast-png";
import { expect, test } from "vitest";
import { encodeIndexedPng } from "../../../../src/formats/write/png.js";

test("another decoder reads an indexed PNG's pixels, palette and text, and accepts its checksums", () => {
  const pixels = Uint8Array.from({ length: 7 * 5 }, (_, i) => (i * i) % 3);
  const png = decode(encodeIndexedPng(pixels, 7, [0x000000, 0xff8001, 0x123456], "cellwire"), {
    checkCrc: true,
  });
  expect(png).toMatchObject({ width: 7, height: 5, text: { Software: "cellwire" } });
  expect([...png.data]).toEqual([...pixels]);
  expect(png.palette).toEqual([
    [0, 0, 0],
    [0xff, 0x80, 0x01],
    [0x12, 0x34, 0x56],
  ]);
});

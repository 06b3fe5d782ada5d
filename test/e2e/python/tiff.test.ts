import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { dataTypeOf } from "../../../protocol/arrays.js";
import { writeTiff } from "../../../src/formats/tiff/write.js";
import { readAll } from "../../support/files.js";
import { draw } from "../../support/scenes.js";
import { lacking, PYTHON, python, temporaryFolder } from "../../support/tools.js";

describe.skipIf(lacking("Python", PYTHON))("with tifffile", () => {
  test("we read what it writes, in every type, compression, byte order and layout", async () => {
    const folder = temporaryFolder();
    const written = await python(
      `import itertools, numpy as np, tifffile
random = np.random.default_rng(0)
layouts = [{}, {"rowsperstrip": 7}, {"tile": (16, 32)}, {"bigtiff": True}, {"photometric": "rgb"}, {"photometric": "rgb", "planarconfig": "separate"}]
kinds = itertools.product(
    ["uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64"],
    [(None, None), ("lzw", None), ("lzw", True), ("zlib", True), ("packbits", None)], "<>", layouts)
files = []
for index, (dtype, (compression, predictor), byteorder, layout) in enumerate(kinds):
    shape = (3, 70, 90) if "photometric" in layout else (1, 70, 90)
    pixels = (random.normal(size=shape) * 10.0 ** random.integers(0, 9)).astype("int64" if "int" in dtype else dtype).astype(dtype)
    pixels[:, 20:50] = 7
    stored = pixels[0] if len(pixels) == 1 else pixels if "planarconfig" in layout else np.moveaxis(pixels, 0, -1)
    tifffile.imwrite(f"{args[0]}/{index}.tif", stored, compression=compression, predictor=predictor, byteorder=byteorder, **layout)
    pixels.tofile(f"{args[0]}/{index}.raw")
    files.append([dtype, str([compression, predictor, byteorder, layout])])
print(json.dumps(files))`,
      folder,
    );
    for (const [index, [dtype, kind]] of written.entries()) {
      const arrays = (await readAll({ image: [join(folder, `${index}.tif`)] }))[0].frames[0].image;
      const bytes = Buffer.concat(arrays.map(({ data }) => Buffer.from(data.buffer)));
      expect(
        [
          dataTypeOf(arrays[0].data),
          arrays[0].shape,
          bytes.equals(readFileSync(join(folder, `${index}.raw`))),
        ],
        kind,
      ).toEqual([dtype, [70, 90], true]);
    }
    expect(written.length).toBe(480);
  });

  test.each([false, true])("it reads what we write (BigTIFF: %s)", async (big) => {
    const path = join(temporaryFolder(), "labels.tif");
    const volume = draw([5, 9, 11], [{ at: [1, 4, 4], radius: 3, value: 2 ** 31 }]);
    await writeTiff(path, [volume], { big });
    const read = await python(
      `import tifffile\npixels = tifffile.imread(args[0])\nprint(json.dumps([pixels.shape, pixels.ravel().tolist()]))`,
      path,
    );
    expect(read).toEqual([volume.shape, [...volume.data]]);
  });
});

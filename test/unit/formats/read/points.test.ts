import { expect, test } from "vitest";
import { readPoints } from "../../../../src/formats/read/points.js";
import { pointsFile, readAll } from "../../../support/files.js";
import { expand, folderOfNames } from "../../../support/fixtures/folders.js";

const rowsOf = (content) => {
  const table = readPoints(pointsFile(content));
  return table.times.map((t) => [t, ...table.at(t).points.data]);
};

test.each([
  ["plain", "t,y,x\n0,1.5,1200.25\n1,3,4\n"],
  ["other order, names and case", "X (px),Frame,Y (px),note\n4,1,3,b\n1200.25,0,1.5,a"],
  ["a flat z", "t,x,y,z\n0.0,1200.25,1.5,0.0\n1.0,4,3,0.0\n"],
  ["semicolons and decimal commas", "\ufeffsep=;\r\nt;y;x\r\n0;1,5;1.200,25\r\n1;3;4\r\n;;\r\n"],
  ["grouped thousands", 't,y,x\n0,1.5,"1,200.25"\n1,3,4\n'],
  ["UTF-16 with tabs", Buffer.from("\ufefft\ty\tx\r\n0\t1.5\t1200.25\r\n1\t3\t4\r\n", "utf16le")],
  [
    "a title, comments and blank lines",
    "My cells, day 1\n\n t , y , x \n# first\n0, 1.5, 1200.25\n\n1, 3, 4\n",
  ],
  ["NumPy's savetxt", "# t y x\n0.0e+00 1.5e+00 1.20025e+03\n1.0e+00 3.0e+00 4.0e+00\n"],
  ["scikit-image's names", "frame,centroid-0,centroid-1\n0,1.5,1200.25\n1,3,4\n"],
  [
    "TrackMate's rows of titles",
    "ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\nSpot ID,X,Y,T,Frame\n,(pixel),(pixel),(sec),\n7,1200.25,1.5,0,0\n8,4,3,2.5,1\n",
  ],
])("a table with %s reads the same", (_, content) => {
  expect(rowsOf(content)).toEqual([
    [0, 1.5, 1200.25],
    [1, 3, 4],
  ]);
});

test("a frame without points is an empty frame, unless t keeps a larger step", () => {
  expect(rowsOf("t,y,x\n5,1,1\n6,1,1\n8,1,1\n").map(({ length }) => length)).toEqual([3, 3, 1, 3]);
  expect(rowsOf("t,y,x\n0,1,1\n10,1,1\n20,1,1\n").map(([t]) => t)).toEqual([0, 10, 20]);
});

test.each([
  ["", "empty"],
  ["a,b\n1,2\n", "needs a header with the columns t, y and x"],
  ["t,y,x\n", "no points"],
  ["t,y,x\n0,1,2\n0.5,1,2\n", "line 3: t is 0.5"],
  ["t,y,x\n0,1,2\n1,,2\n", "line 3: y is missing"],
  ["t,y,x\n0,1,2\n1,one,2\n", 'line 3: y is "one"'],
  ["t,y,x\n0,1,5,2,5\n", "line 2 has 5 values"],
  ["t;y;x\n0;1,234;2\n", 'y is "1,234", which is unclear'],
  ["t,y,x,x\n0,1,2,3\n", 'two columns named "x"'],
])("%j is refused with the cause", (content, cause) => {
  expect(() => readPoints(pointsFile(content))).toThrow(cause);
});

const TRACKMATE =
  "POSITION_X,POSITION_Y,POSITION_T,FRAME\nX,Y,T,Frame\n(micron),(micron),(min),\n4,1,0,0\n8,3,5,2\n6,3,7.5,3\n";

test.each([
  ["TrackMate's row of units", TRACKMATE],
  ["Windows' µ in the header", Buffer.from("t (min);x [µm];y [µm]\r\n0;4;1\r\n", "latin1")],
  ["units after an underscore", "t,x_nm,y_nm\n0,4000,1000\n"],
  ["a column of units", "Position X,Position Y,Unit,Time\n4,1,µm,0\n"],
])("a table with %s is converted by the scale", async (_, content) => {
  const [{ frames }] = await readAll({ points: pointsFile(content), scale: [0.5, 0.25], unit: "µm" });
  expect([...frames[0].points.data]).toEqual([2, 16]);
});

test("without an image, a table keeps its unit and its times", async () => {
  const [{ declaration, frames, notes }] = await readAll({ points: pointsFile(TRACKMATE) });
  expect(declaration).toMatchObject({ scale: [1, 1], unit: "µm" });
  expect([...frames[0].points.data]).toEqual([1, 4]);
  expect(frames.map(({ time }) => time)).toEqual([0, 150, 300, 450]);
  expect(notes).toEqual([expect.stringMatching("coordinates stay in µm")]);
});

test("times with a unit need not be whole numbers", async () => {
  const [{ frames }] = await readAll({ points: pointsFile("time (h),y,x\n0,1,1\n0.25,1,1\n0.75,1,1\n") });
  expect(frames.map(({ t, time }) => [t, time])).toEqual([
    [0, 0],
    [1, 900],
    [2, 2700],
  ]);
});

test("a table in micrometres is refused beside an image without a scale", async () => {
  const image = [await folderOfNames(expand("t{0,1,2,3}.tif"))];
  await expect(readAll({ image, points: pointsFile(TRACKMATE) })).rejects.toThrow("add --scale and --unit");
});

import { expect, test } from "vitest";
import { ALL_FEATURES, finishedStream } from "../../support/fixtures/queries.js";
import { liveStream } from "../../support/lineage.js";
import { AS, simulate, times } from "../../support/scenes.js";
import { sendAll, startServer } from "../../support/servers.js";
import { lacking, PYTHON, python } from "../../support/tools.js";

const frame = (t) => ({
  ...AS.labels([16, 16], [{ at: [8, 8], radius: 3 }]),
  ...AS.image([16, 16], [{ at: [8, 8], radius: 3 }], t),
});

test.skipIf(lacking("Python", PYTHON))(
  "Prometheus's own parser reads the metrics, whatever a stream is called",
  async () => {
    const { url, http } = await startServer();
    const name = 'a"} 1\\n#';
    await sendAll(url, name, times(3, frame));
    await fetch(`${http}/streams/${encodeURIComponent(name)}/cells?t=x`);
    const samples = await python(
      `from urllib.request import urlopen
from prometheus_client.parser import text_string_to_metric_families as parse
print(json.dumps([[s.name, s.labels, s.value] for family in parse(urlopen(args[0]).read().decode()) for s in family.samples if s.name.startswith("cellwire")]))`,
      `${http}/metrics`,
    );
    expect(samples).toEqual(
      expect.arrayContaining([
        ["cellwire_frames_committed_total", { stream: name }, 3],
        ["cellwire_stream_state", { stream: name, state: "ended" }, 1],
        ["cellwire_refusals_total", { code: "bad_message" }, 1],
      ]),
    );
  },
);

test.skipIf(lacking("Python", PYTHON)).each([
  { shape: [80, 80], scale: [0.65, 0.65] },
  { shape: [12, 50, 50], scale: [3, 1, 1] },
])("features agree with scikit-image on the served OME-Zarr of a $shape stream", async (geometry) => {
  const { images, labels } = simulate(2, { ...geometry, cells: 5, radius: 7 });
  const settings = { features: [...ALL_FEATURES, "surface", "sphericity"] };
  const { stream, producer } = await liveStream(
    { ...geometry, settings },
    images.map((frame, t) => ({ ...frame, ...labels[t], t: 5 + t })),
  );
  await producer.end();
  const expected = await python(
    `import numpy as np, zarr
from skimage import measure
root = zarr.open_group(args[0], mode="r")
scale = root.attrs["ome"]["multiscales"][0]["datasets"][0]["coordinateTransformations"][0]["scale"][2:]
(name,) = root["labels"].attrs["ome"]["labels"]
assert not root["0"][4].any()
found = []
for region in measure.regionprops(root["labels"][name]["0"][6], root["0"][6, 0], spacing=scale):
    axes = "zyx"[-len(scale):]
    own = dict(intensity_0=region.intensity_mean, size=region.area, axis_major=region.axis_major_length, axis_minor=region.axis_minor_length)
    own |= {f"position_{axis}": at for axis, at in zip(axes, region.centroid)}
    own |= dict(zip([f"bbox_{end}_{axis}" for end in ("min", "max") for axis in axes], np.multiply(region.bbox, scale * 2)))
    if len(scale) == 2:
        own |= dict(perimeter=region.perimeter, circularity=4 * np.pi * region.area / region.perimeter**2)
    else:
        surface = measure.mesh_surface_area(*measure.marching_cubes(np.pad(region.image, 1), 0.5, spacing=scale)[:2])
        own |= dict(surface=surface, sphericity=(36 * np.pi * region.area**2) ** (1 / 3) / surface)
    found.append(own)
print(json.dumps(found, default=float))`,
    stream.urlOf("/image.ome.zarr"),
  );
  const { items } = await stream.query("cells", { t: 6 });
  expect(items).toHaveLength(expected.length);
  for (const [index, { features }] of items.entries()) {
    for (const [name, value] of Object.entries(expected[index])) {
      const tolerance = /^position/.test(name)
        ? 0.001 * geometry.scale[0]
        : (/^s[up]/.test(name) ? 1e-6 : 1e-9) * value;
      expect(Math.abs(features[name] - value), name).toBeLessThanOrEqual(tolerance);
    }
  }
});

test.skipIf(lacking("Python", PYTHON))(
  "the OpenAPI description is valid, and the answers fit it",
  async () => {
    const { http, stream, cells } = await finishedStream({
      settings: { features: ["speed"], rules: [{ id: "r", kind: "trigger", when: "division" }] },
    });
    await stream.edit({ action: "set_attribute", cell: cells[0].id, name: "fate", value: "neuron" });
    const checked = await python(
      `from urllib.request import urlopen
import jsonschema, openapi_spec_validator
spec = json.load(urlopen(args[0] + "/openapi.json"))
openapi_spec_validator.validate(spec)
checked = []
for path, methods in spec["paths"].items():
    content = methods.get("get", {}).get("responses", {}).get("200", {}).get("content", {}).get("application/json")
    if content:
        jsonschema.validate(json.load(urlopen(args[0] + path.format(stream="s", id=1, t=100))), content["schema"])
        checked.append(path)
print(json.dumps(checked))`,
      http,
    );
    expect(checked).toEqual(
      expect.arrayContaining(["/streams/{stream}/tracks/{id}", "/streams/{stream}/commands"]),
    );
  },
);

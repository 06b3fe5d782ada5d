import type { Cell } from "../../../protocol/cells.js";
import { gridOf, pixelSize, radiusOf } from "../../core/grid.js";
import { roundTo } from "../../core/numeric.js";
import { writeText } from "./columns.js";
import { GroupedRows } from "./grouped-rows.js";
import { type Recording, surveyOf } from "./recording.js";

/** TrackMate needs a radius, and a point has none. This one is chosen to be large enough to see. */
const POINT_RADIUS_PIXELS = 3;
/** A link's cost is rounded to this many decimals, which keeps the file short. */
const COST_DECIMALS = 3;

/** The key, the name, TrackMate's dimension, and whether it is a whole number. */
type Feature = [key: string, name: string, dimension: string, integer?: boolean];

const SPOT_FEATURES: Feature[] = [
  ["QUALITY", "Quality", "QUALITY"],
  ["POSITION_X", "X", "POSITION"],
  ["POSITION_Y", "Y", "POSITION"],
  ["POSITION_Z", "Z", "POSITION"],
  ["POSITION_T", "T", "TIME"],
  ["FRAME", "Frame", "NONE", true],
  ["RADIUS", "Radius", "LENGTH"],
  ["VISIBILITY", "Visibility", "NONE", true],
  ["CELLWIRE_TRACK_ID", "cellwire track ID", "NONE", true],
];
const EDGE_FEATURES: Feature[] = [
  ["SPOT_SOURCE_ID", "Source spot ID", "NONE", true],
  ["SPOT_TARGET_ID", "Target spot ID", "NONE", true],
  ["LINK_COST", "Edge cost", "COST"],
];
const TRACK_FEATURES: Feature[] = [
  ["TRACK_INDEX", "Track index", "NONE", true],
  ["TRACK_ID", "Track ID", "NONE", true],
];

function tag(name: string, attributes: Record<string, string | number | boolean>, end = "/>"): string {
  const escaped = (value: unknown): string =>
    String(value).replace(/[<>&"]/g, (char) => `&#${char.charCodeAt(0)};`);
  return `<${name}${Object.entries(attributes)
    .map(([key, value]) => ` ${key}="${escaped(value)}"`)
    .join("")}${end}\n`;
}

function declare(group: string, features: Feature[]): string {
  const lines = features.map(([feature, name, dimension, isint = false]) =>
    tag("Feature", { feature, name, shortname: name, dimension, isint }),
  );
  return `<${group}>\n${lines.join("")}</${group}>\n`;
}

/** Writes a TrackMate session, in physical units. TrackMate calls a cell a spot, and a lineage a track. */
export async function writeTrackMate(path: string, recording: Recording): Promise<void> {
  const { header } = recording;
  const grid = gridOf(header);
  const [sizeZ, sizeY, sizeX] = grid.spacing;
  // "unit" is ImageJ's name for the unit of a scale that has none.
  const unit = header.unit ?? (grid.spacing.every((size) => size === 1) ? "pixel" : "unit");
  const { times, interval, cells: spotCount } = await surveyOf(recording);
  const own = recording.features.map(
    (name, i): Feature => [`FEATURE_${i}_${name.toUpperCase().replace(/\W/g, "_")}`, name, "NONE"],
  );
  const spot = ({ id, t, z = 0, y, x, area, track_id, features }: Cell & { t: number }): string =>
    tag("Spot", {
      ID: id,
      name: `ID${id}`,
      QUALITY: 1,
      POSITION_X: x * sizeX,
      POSITION_Y: y * sizeY,
      POSITION_Z: z * sizeZ,
      POSITION_T: t * (interval ?? 1),
      FRAME: t,
      RADIUS: area ? radiusOf(grid, area) : POINT_RADIUS_PIXELS * pixelSize(grid),
      VISIBILITY: 1,
      CELLWIRE_TRACK_ID: track_id,
      ...Object.fromEntries(own.map(([key, name]) => [key, features[name] ?? Number.NaN])),
    });

  // The file lists the links by lineage, each with its source, target and cost.
  const links = new GroupedRows(`${path}.links`);
  function* parts(): Generator<string> {
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<TrackMate version="7.0.0">\n<Log>Tracked by cellwire.</Log>\n';
    yield tag("Model", { spatialunits: unit, timeunits: interval ? "sec" : "frame" }, ">");
    yield `<FeatureDeclarations>\n${declare("SpotFeatures", [...SPOT_FEATURES, ...own])}`;
    yield `${declare("EdgeFeatures", EDGE_FEATURES)}${declare("TrackFeatures", TRACK_FEATURES)}</FeatureDeclarations>\n`;
    yield tag("AllSpots", { nspots: spotCount }, ">");
    for (const { t, cells } of recording.commits(false)) {
      if (cells.length)
        yield `${tag("SpotsInFrame", { frame: t }, ">")}${cells.map((cell) => spot({ ...cell, t })).join("")}</SpotsInFrame>\n`;
      for (const { id, parent_id, lineage_id, confidence } of cells.filter((cell) => cell.parent_id >= 0))
        links.add(lineage_id, [parent_id, id, roundTo(1 - (confidence ?? 0), COST_DECIMALS)]);
    }
    yield "</AllSpots>\n<AllTracks>\n";
    const lineages = links.groups();
    for (const [index, lineage] of lineages.entries()) {
      yield tag("Track", { name: `Track_${lineage}`, TRACK_ID: lineage, TRACK_INDEX: index }, ">");
      for (const triples of links.read(lineage))
        for (let i = 0; i < triples.length; i += 3)
          yield tag("Edge", {
            SPOT_SOURCE_ID: triples[i],
            SPOT_TARGET_ID: triples[i + 1],
            LINK_COST: triples[i + 2],
          });
      yield "</Track>\n";
    }
    yield "</AllTracks>\n<FilteredTracks>\n";
    for (const lineage of lineages) yield tag("TrackID", { TRACK_ID: lineage });
    yield "</FilteredTracks>\n</Model>\n<Settings>\n";
    const frames = (times.at(-1) ?? 0) + 1;
    const { depth, height, width } = grid;
    yield tag("ImageData", {
      filename: "",
      folder: "",
      width,
      height,
      nslices: depth,
      nframes: frames,
      pixelwidth: sizeX,
      pixelheight: sizeY,
      voxeldepth: sizeZ,
      timeinterval: interval ?? 1,
    });
    yield tag("BasicSettings", {
      xstart: 0,
      xend: width - 1,
      ystart: 0,
      yend: height - 1,
      zstart: 0,
      zend: depth - 1,
      tstart: 0,
      tend: frames - 1,
    });
    yield '<DetectorSettings DETECTOR_NAME="MANUAL_DETECTOR" RADIUS="1.0"/>\n<InitialSpotFilter feature="QUALITY" value="0.0" isabove="true"/>\n';
    yield '<SpotFilterCollection/>\n<TrackerSettings TRACKER_NAME="MANUAL_TRACKER"/>\n<TrackFilterCollection/>\n';
    yield "<AnalyzerCollection><SpotAnalyzers/><EdgeAnalyzers/><TrackAnalyzers/></AnalyzerCollection>\n</Settings>\n";
    yield '<GUIState state="ConfigureViews"/>\n<DisplaySettings>{}</DisplaySettings>\n</TrackMate>\n';
  }
  await writeText(path, parts()).finally(() => links.close());
}

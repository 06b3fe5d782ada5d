import type { NumberArray } from "../../../protocol/arrays.js";
import type { TimedCell } from "../../../protocol/cells.js";
import type { Body } from "../../../protocol/events.js";
import type { Acquisition } from "../../core/acquisition.js";
import type { FeatureName } from "../../core/settings.js";
import { featureColumns, featuresOf, switchFeatures } from "../../features/catalogue.js";
import type { MeasuredCell } from "../../features/measurer.js";
import { decodeEvent, encodeEvent } from "../../pipeline/steps.js";
import type { StoredEvent } from "./log.js";
import type { StreamTables } from "./tables.js";

/** Which features a stream has on, and which past frames still lack them. Both follow from the log. */
export class FeatureSwitches {
  readonly #database: StreamTables;

  constructor(database: StreamTables) {
    this.#database = database;
  }

  enabled(): FeatureName[] {
    return (
      (this.#lastSwitch()?.features as FeatureName[]) ?? this.#database.location.header.settings.features
    );
  }

  switch(switches: Record<string, boolean>): StoredEvent[] {
    const { log, location } = this.#database;
    const { header, layout } = location;
    const before = this.enabled();
    const features = switchFeatures(before, switches, featuresOf(header, layout));
    const columns = featureColumns(header, layout, features);
    const old = featureColumns(header, layout, before);
    if (columns.join("\n") === old.join("\n")) return [];
    const unfinished = this.nextToFill() === undefined ? [] : (this.#lastSwitch()?.filling ?? []);
    const filling = columns.filter((column) => !old.includes(column) || unfinished.includes(column));
    return log.append([encodeEvent({ type: "features", features, columns, filling })]);
  }

  /** Past frames are filled in newest first. */
  nextToFill(): number | undefined {
    return this.#unfilled("max(t)") ?? undefined;
  }

  pending(): number {
    return this.#unfilled("count(*)") ?? 0;
  }

  /** The values that a past frame lacks. Without its pixels, intensities stay as they were last measured. */
  measure(t: number, channels?: NumberArray[]): Body<"measured"> {
    const lineage = this.#database.lineage();
    const { measurer } = lineage;
    const measuredCellOf = (cell: TimedCell): MeasuredCell => ({
      cell,
      mask: lineage.maskOf(cell),
      acquisition: lineage.acquisitionAt(cell.t) as Acquisition,
    });
    const cells = lineage.cellsAt(t);
    lineage.preload(cells.map((cell) => cell.parent_id));
    const rows = cells.map((cell) => {
      const [own, parent] = [measuredCellOf(cell), lineage.cell(cell.parent_id)];
      return {
        ...cell.features,
        ...(channels && measurer.intensity(own, channels)),
        ...measurer.derive(own, parent && measuredCellOf(parent), lineage.birthOf(cell.track_id)),
      };
    });
    const values = this.filling().map((column) => [column, rows.map((row) => row[column])]);
    return { type: "measured", t, ids: cells.map(({ id }) => id), values: Object.fromEntries(values) };
  }

  filling(): string[] {
    return this.#lastSwitch()?.filling ?? [];
  }

  #lastSwitch(): (Body<"features"> & { offset: number }) | undefined {
    const event = this.#database.log.last("features");
    return event && { ...decodeEvent<Body<"features">>(event), offset: event.offset };
  }

  #unfilled(aggregate: string): number | null {
    const last = this.#lastSwitch();
    if (!last?.filling.length) return null;
    const { sqlite, log } = this.#database;
    const filled = log.last("measured");
    const below = filled && filled.offset > last.offset ? (filled.t as number) : Number.MAX_VALUE;
    const sql = `SELECT ${aggregate} FROM events WHERE type = 'commit' AND t < ? AND +offset < ?`;
    return sqlite.rows<[number | null]>(sql, below, last.offset)[0][0];
  }
}

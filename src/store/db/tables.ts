import type { StreamLocation } from "../../core/location.js";
import type { CellIndex } from "./cell-index.js";
import type { StoredLineage } from "./lineage.js";
import type { EventLog } from "./log.js";
import type { RuleStore } from "./rules.js";
import type { SqliteFile } from "./sqlite.js";

/** The parts of a stream's database that edits and feature switches work on. */
export interface StreamTables {
  readonly location: StreamLocation;
  readonly sqlite: SqliteFile;
  readonly log: EventLog;
  readonly index: CellIndex;
  readonly rules: RuleStore;
  /** The lineage, as far as it is indexed. */
  lineage(): StoredLineage;
}

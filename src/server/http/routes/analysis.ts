import * as z from "zod";
import { allows } from "../../../../protocol/access.js";
import {
  analysisSchema,
  colouringSchema,
  type Selection,
  selectionSchema,
  tableSchema,
} from "../../../../protocol/analysis.js";
import { CellwireError } from "../../../../protocol/errors.js";
import { flag, whole } from "../../../../protocol/queries.js";
import { listNames } from "../../../analysis/streams/units.js";
import { ANALYSIS_FORMATS } from "../../../formats/results/export.js";
import type { AnalysisRequest } from "../../../query/analysis-worker.js";
import { requireRole } from "../../access/authenticator.js";
import type { ServedStream } from "../../streams/catalogue.js";
import { downloadAnalysis } from "./download.js";
import { type Call, json, route } from "./route.js";

const NAME_ORDER = new Intl.Collator("en", { numeric: true });
const pictures = { pictures: flag.optional() };

/** The streams that a selection names and the token may see. One that cannot be opened is named in a note. */
async function select(
  { context: { catalogue }, grant }: Pick<Call, "context" | "grant">,
  { prefix = "", streams: names, ...options }: Selection,
): Promise<{ first: ServedStream; request: AnalysisRequest }> {
  const listed = catalogue.list().map(({ name }) => name);
  for (const name of names ?? []) {
    requireRole(grant, "observe", name);
    if (!listed.includes(name)) throw new CellwireError("not_found", `there is no stream "${name}"`);
  }
  const wanted = [...new Set(names ?? listed)]
    .filter((name) => name.startsWith(prefix) && allows(grant, "observe", name))
    .sort(NAME_ORDER.compare);
  const usable = new Map(
    catalogue
      .all()
      .flatMap((one) => (one.status().state === "damaged" ? [] : [[one.manifest.name, one] as const])),
  );
  const streams = wanted.flatMap((name) => usable.get(name) ?? []);
  if (streams.length === 0)
    throw new CellwireError(
      "not_found",
      `there is no stream to analyse${prefix && ` whose name begins with "${prefix}"`}`,
    );
  const missing = wanted.filter((name) => !usable.has(name));
  const notes = missing.length
    ? [`The files of ${listNames(missing)} cannot be read, and are left out.`]
    : [];
  const sources = await Promise.all(streams.map(({ reader }) => reader.source()));
  return { first: streams[0], request: { ...options, notes, streams: sources } };
}

async function analyse(
  call: Call,
  { pictures = false, ...selection }: Selection & { pictures?: boolean },
): Promise<object> {
  const { first, request } = await select(call, selection);
  return json(await first.reader.analyst.run("analyse", request, pictures));
}

export const ANALYSIS_ROUTES = [
  route({
    method: "GET",
    path: "/analysis",
    role: "observe",
    summary:
      "Growth, cell cycles, movement and cell states of the streams with a prefix, by well and condition",
    parameters: selectionSchema.pick({ prefix: true, states: true }).extend(pictures),
    returns: analysisSchema,
    answer: (call) => analyse(call, call.parameters),
  }),
  route({
    method: "POST",
    path: "/analysis",
    role: "observe",
    summary: "The same, for a list of streams or with a plate layout. It changes nothing",
    body: selectionSchema.extend(pictures),
    returns: analysisSchema,
    answer: (call) => analyse(call, call.body),
  }),
  route({
    method: "POST",
    path: "/analysis/export/{format}",
    role: "observe",
    summary: "The report or the tables of several streams. Two tables come as a ZIP",
    parameters: z.strictObject({ format: z.enum(ANALYSIS_FORMATS) }),
    body: selectionSchema,
    returns: "application/octet-stream",
    async answer(call) {
      const { first, request } = await select(call, call.body);
      return downloadAnalysis(first, request, call.parameters.format);
    },
  }),
  route({
    method: "GET",
    path: "/streams/{stream}/summary",
    role: "observe",
    summary: "A row for each track, as in summary.csv",
    returns: tableSchema,
    async answer({ stream }) {
      const { reader } = stream();
      return json(await reader.analyst.run("summary", await reader.source()));
    },
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/colouring",
    role: "observe",
    summary:
      "The state or a feature of each cell in a frame. The states are fitted on this stream, or on a selection",
    body: z.strictObject({ t: whole, by: z.string(), selection: selectionSchema.optional() }),
    returns: colouringSchema,
    async answer(call) {
      const { manifest, reader } = call.stream();
      const { t, by, selection = { streams: [manifest.name] } } = call.body;
      const request = by === "state" ? (await select(call, selection)).request : undefined;
      return reader.colouring(t, by, request);
    },
  }),
];

import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { messageOf } from "../../../protocol/errors.js";
import { Action } from "../common/action.js";
import { counted } from "../common/text.js";
import { may, TOKEN } from "../state/access.js";
import { useLatest } from "../state/latest.js";
import { showError } from "../state/toast.js";
import { type PanelProps, QUICK_PANEL_PAUSE_MS, Section } from "./parts.js";
import { VideoSection } from "./video.js";

const TABLES = {
  report: "Report (HTML)",
  summary: "Table of tracks (CSV)",
  csv: "Table of cells (CSV)",
  parquet: "Table of cells (Parquet)",
  geff: "GEFF graph",
  trackmate: "TrackMate XML",
  json: "networkx graph (JSON)",
};
const MASKS = { tiff: "Labels (OME-TIFF)", zarr: "Labels (OME-Zarr)", ctc: "Cell Tracking Challenge" };

export function ExportPanel({ session }: PanelProps): JSX.Element {
  const { stream } = session;
  const { remote, status } = stream;
  const version = useComputed(() => `${status.value?.revision} ${status.value?.t === null}`);
  const answer = useLatest(
    () => (version.value ? () => remote.query("features") : undefined),
    QUICK_PANEL_PAUSE_MS,
  );
  const masked = answer?.features.some(({ name }) => name === "size");
  const toggle = (name: string, on: boolean): Promise<unknown> =>
    remote.switchFeatures({ [name]: on }).catch((error) => showError(`Refused: ${messageOf(error)}.`));
  const download = (event: MouseEvent, format: string): void => {
    event.preventDefault();
    remote.exportUrl(format).then(
      (href) => Object.assign(document.createElement("a"), { href, download: "" }).click(),
      (error) => showError(messageOf(error)),
    );
  };
  return (
    <>
      <Section title="Download">
        <p class="quiet">{counted(status.value?.committed ?? 0, "committed frame")}, with all corrections.</p>
        <ul class="rows">
          {Object.entries({ ...TABLES, ...(masked && MASKS) }).map(([format, name]) => (
            <li key={format}>
              <a href={remote.urlOf(`/export/${format}`)} onClick={(event) => download(event, format)}>
                {name}
              </a>
            </li>
          ))}
        </ul>
      </Section>
      <VideoSection session={session} />
      <Section title="Features">
        <div class="actions">
          {answer?.features.map(({ name, enabled, unit }) => (
            <Action
              key={name}
              label={name}
              hint={unit}
              pressed={enabled}
              disabled={!may("edit")}
              run={() => toggle(name, !enabled)}
            />
          ))}
        </div>
        {answer?.pending ? <p class="quiet">Filling in {counted(answer.pending, "past frame")}…</p> : null}
      </Section>
      {stream.shape && (
        <Section title="Open in napari">
          <pre>{remote.urlOf("/image.ome.zarr").replace("://", TOKEN ? "://token:YOUR_TOKEN@" : "://")}</pre>
        </Section>
      )}
    </>
  );
}

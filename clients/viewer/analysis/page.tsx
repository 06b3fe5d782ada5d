import { computed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useMemo } from "preact/hooks";
import { type Analysis, MAX_STATES } from "../../../protocol/analysis.js";
import { messageOf } from "../../../protocol/errors.js";
import { curveSections } from "../../figures/curves.js";
import { stateFigures } from "../../figures/states.js";
import { conditionTable, SPREAD_NOTE, STATES_NOTE, stateTable, wellTable } from "../../figures/tables.js";
import { RemoteExperiment } from "../../typescript/index.js";
import { Action } from "../common/action.js";
import { saveFile } from "../common/download.js";
import { FilterInput } from "../common/filter.js";
import { counted } from "../common/text.js";
import { SERVER, TOKEN } from "../state/access.js";
import { field } from "../state/address.js";
import { serverTime } from "../state/clock.js";
import { streams } from "../state/connection.js";
import { latest } from "../state/latest.js";
import { chooseLayout, layout, selectedStreams, stateCount } from "../state/selection.js";
import { showError } from "../state/toast.js";
import { Cards, Table } from "./card.js";
import { Lineages } from "./lineages.js";

/** New frames and edits are taken in at most this often, since an analysis can keep the server busy for seconds. */
const REFRESH_SECONDS = 4;
/** The shortest time between two requests while the user types. */
const PAUSE_MS = 300;

const DOWNLOADS = [
  ["report", "Report", "report.html"],
  ["summary", "Tracks (CSV)", "summary.csv"],
  ["curves", "Curves and wells (CSV)", "curves.zip"],
  ["states", "States (CSV)", "states.zip"],
] as const;

const experiment = computed(() => {
  const bytes = layout.value && Uint8Array.from(layout.value.bytes);
  return new RemoteExperiment(SERVER, {
    token: TOKEN,
    streams: selectedStreams.value,
    states: stateCount.value,
    layout: bytes,
  });
});
const period = computed(() => Math.floor(serverTime.value / REFRESH_SECONDS));
/** It changes when a selected stream has changed. The statuses are read only once in each period. */
const version = computed(() => {
  const statuses = selectedStreams.value.map((name) => streams.value.get(name)?.status.peek());
  return Number.isFinite(period.value)
    ? statuses.map((status) => `${status?.committed} ${status?.revision} ${status?.state === "ended"}`).join()
    : "";
});

/** Growth, cycles, movement and states of the selected streams, kept up to date. */
export function AnalysisPage(): JSX.Element {
  const answer = useMemo(
    () =>
      latest(() => {
        const remote = experiment.value;
        return version.value ? () => remote.analysis({ pictures: true }) : undefined;
      }, PAUSE_MS),
    [],
  );
  useEffect(() => answer.stop, [answer]);
  const [analysis, error] = [answer.value.value, answer.error.value];
  const count = selectedStreams.value.length;
  return (
    <main class="analysis">
      <Controls />
      {count === 0 && (
        <p class="quiet">{streams.value.size ? "No stream fits the filter." : "There is no stream yet."}</p>
      )}
      {count > 0 && error && (
        <p class="warning" role="alert">
          The analysis has failed: {error.message}.
        </p>
      )}
      {count > 0 && !analysis && !error && <p class="quiet">Reading {counted(count, "stream")}…</p>}
      {count > 0 && analysis && <Results analysis={analysis} />}
    </main>
  );
}

function Controls(): JSX.Element {
  const busy = useSignal(false);
  const download = async ([format, , name]: (typeof DOWNLOADS)[number]): Promise<void> => {
    busy.value = true;
    await experiment.value.export(format).then(
      (bytes) => saveFile(name, bytes),
      (error) => showError(`The download has failed: ${messageOf(error)}.`),
    );
    busy.value = false;
  };
  const choose = (file?: File): Promise<void> =>
    chooseLayout(file).catch((error) => showError(`The layout could not be kept: ${messageOf(error)}.`));
  return (
    <div class="bar">
      <FilterInput />
      {layout.value ? (
        <Action
          label={`Remove ${layout.value.name}`}
          hint="Take the conditions from the names again"
          run={() => choose()}
        />
      ) : (
        <label class="file" title="A CSV file with the columns well and condition, or a grid like the plate">
          Choose a plate layout…
          <input
            type="file"
            accept=".csv,.tsv,.txt"
            onChange={({ currentTarget }) => choose(currentTarget.files?.[0])}
          />
        </label>
      )}
      <label>
        States{" "}
        <input
          type="number"
          min={1}
          max={MAX_STATES}
          placeholder="auto"
          value={field.states.value ?? ""}
          onChange={({ currentTarget }) => {
            field.states.value = Math.max(0, Math.round(currentTarget.valueAsNumber)) || undefined;
          }}
        />
      </label>
      <span class="quiet push">{busy.value ? "Preparing the file…" : "Download"}</span>
      {DOWNLOADS.map((one) => (
        <Action
          key={one[0]}
          label={one[1]}
          disabled={busy.value || selectedStreams.value.length === 0}
          run={() => download(one)}
        />
      ))}
    </div>
  );
}

function Results({ analysis }: { analysis: Analysis }): JSX.Element {
  const { wells, notes, states, units } = analysis;
  const sections = useMemo(() => curveSections(analysis), [analysis]);
  const ofStates = useMemo(() => stateFigures(analysis), [analysis]);
  const names = wells.flatMap((well) => well.streams);
  const traced = streams.value.get(names.find((name) => name === field.trees.value) ?? names[0]);
  return (
    <>
      {wells.length > 0 && <Table {...(wells.length > 1 ? conditionTable : wellTable)(analysis)} />}
      {wells.length > 1 && <p class="quiet">{SPREAD_NOTE}</p>}
      {notes.map((note) => (
        <p key={note} class="warning">
          {note}
        </p>
      ))}
      {sections.map(({ heading, figures }) => [
        <h2 key={heading}>{heading}</h2>,
        <Cards key={`${heading} figures`} figures={figures} />,
      ])}
      {states && (
        <>
          <h2>Cell states</h2>
          <p class="quiet">{STATES_NOTE}</p>
          <Cards figures={ofStates} />
          <Table {...stateTable(analysis)} />
        </>
      )}
      {traced && (
        <>
          <h2>
            Lineages of{" "}
            <select
              aria-label="The stream whose lineages are shown"
              value={traced.stream}
              onChange={({ currentTarget }) => {
                field.trees.value = currentTarget.value;
              }}
            >
              {names.map((name) => (
                <option key={name} value={name}>
                  {name}
                </option>
              ))}
            </select>
          </h2>
          <Lineages key={traced.epoch} stream={traced} units={units} />
        </>
      )}
      {wells.length > 1 && (
        <>
          <h2>Wells</h2>
          <Table {...wellTable(analysis)} />
        </>
      )}
    </>
  );
}

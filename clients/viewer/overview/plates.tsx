import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { rowLetter, wellIn } from "../../../protocol/wells.js";
import { healthOf, TONES } from "../common/health.js";
import { linkTo } from "../state/address.js";
import { serverTime } from "../state/clock.js";
import type { StreamInfo } from "../state/connection.js";

/** The rows and columns of the usual plates, from 6 to 384 wells. */
const FORMATS = [
  [2, 3],
  [3, 4],
  [4, 6],
  [6, 8],
  [8, 12],
  [16, 24],
];

interface Well {
  row: number;
  column: number;
  /** The start of its streams' names. */
  prefix: string;
  streams: StreamInfo[];
}

/** The wells of each plate, by the plate's name. One well alone is no plate. */
function platesOf(streams: StreamInfo[]): [string, Map<string, Well>][] {
  const plates = new Map<string, Map<string, Well>>();
  for (const stream of streams) {
    const named = wellIn(stream.stream);
    if (!named) continue;
    const { plate, prefix, row, column } = named;
    const wells = plates.get(plate) ?? new Map<string, Well>();
    const well = wells.get(`${row} ${column}`) ?? { row, column, prefix, streams: [] };
    well.streams.push(stream);
    plates.set(plate, wells.set(`${row} ${column}`, well));
  }
  return [...plates].filter(([, wells]) => wells.size > 1);
}

export function Plates({ streams }: { streams: StreamInfo[] }): JSX.Element {
  return (
    <div class="plates">
      {platesOf(streams).map(([name, wells]) => (
        <Plate key={name} name={name.replace(/[^\p{L}\p{N})]+$/u, "")} wells={wells} />
      ))}
    </div>
  );
}

function Plate({ name, wells }: { name: string; wells: Map<string, Well> }): JSX.Element {
  const fits = ([rows, columns]: number[]): boolean =>
    [...wells.values()].every(({ row, column }) => row < rows && column < columns);
  const [rows, columns] = (FORMATS.find(fits) as number[]).map((length) => [...Array(length).keys()]);
  return (
    <table class="plate">
      <caption>{name || "Plate"}: cells in each well</caption>
      <tbody>
        <tr>
          <td />
          {columns.map((column) => (
            <th key={column}>{column + 1}</th>
          ))}
        </tr>
        {rows.map((row) => (
          <tr key={row}>
            <th>{rowLetter(row)}</th>
            {columns.map((column) => {
              const well = wells.get(`${row} ${column}`);
              return (
                <td key={column}>
                  {well && <WellLink key={well.streams.map(({ epoch }) => epoch).join()} well={well} />}
                </td>
              );
            })}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** A well with several sites shows the worst one's state, and leads to the tiles of all. */
function WellLink({ well: { streams, prefix } }: { well: Well }): JSX.Element {
  const worst = useComputed(() => {
    const all = streams.map(({ status }) => healthOf(status.value, serverTime.peek()));
    return all.reduce((a, b) => (TONES.indexOf(b.tone) > TONES.indexOf(a.tone) ? b : a));
  }).value;
  const cells = streams.reduce((sum, { status }) => sum + (status.value?.cells ?? 0), 0);
  const link =
    streams.length === 1 ? linkTo(streams[0].stream) : `#${new URLSearchParams({ filter: prefix })}`;
  return (
    <a class={`well ${worst.tone}`} href={link} title={`${prefix}: ${worst.words}`}>
      {worst.tone === "bad" && "!"}
      {cells < 1000 ? cells : `${Math.round(cells / 1000)}k`}
    </a>
  );
}
